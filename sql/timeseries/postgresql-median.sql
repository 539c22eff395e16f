-- median, which the openGauss family has built in.

-- Under a name of ours, since pg_upgrade refuses an aggregate on array_append itself, whose signature changed in 14.
DO $$
DECLARE
  type_name text;
BEGIN
  FOREACH type_name IN ARRAY ARRAY['double precision', 'numeric'] LOOP
    EXECUTE format('CREATE OR REPLACE FUNCTION timeseries_catalog.append(%1$s[], %1$s) RETURNS %1$s[]
      LANGUAGE internal IMMUTABLE PARALLEL SAFE AS ''array_append''', type_name);
    EXECUTE format('CREATE OR REPLACE FUNCTION timeseries_catalog.middle(%1$s[]) RETURNS %1$s LANGUAGE sql IMMUTABLE PARALLEL SAFE AS %2$L', type_name,
      'SELECT (percentile_disc(0.5) WITHIN GROUP (ORDER BY item) + percentile_disc(0.5) WITHIN GROUP (ORDER BY item DESC)) / 2 FROM unnest($1) AS item');
    PERFORM timeseries_catalog.ensure_aggregate(format('public.median(%s)', type_name),
      format('SFUNC = timeseries_catalog.append, STYPE = %s[], FINALFUNC = timeseries_catalog.middle', type_name));
  END LOOP;
END $$;
