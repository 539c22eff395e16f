-- first, last, top and sample. An aggregate's state must have one type, so each keeps its values in an array of their
-- own type, and what else it must remember in that array's lower bounds.

CREATE OR REPLACE FUNCTION timeseries_catalog.rank_of(moment timestamp) RETURNS bigint
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT CASE WHEN pg_catalog.isfinite($1) THEN timeseries_catalog.microseconds_in($1 - timestamp '2000-01-01')
    WHEN $1 > timestamp '2000-01-01' THEN 9223372036854775807 ELSE -9223372036854775807 END
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.rank_of(moment timestamptz) RETURNS bigint
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT CASE WHEN pg_catalog.isfinite($1) THEN timeseries_catalog.microseconds_in($1 - timestamptz '2000-01-01 00:00+00')
    WHEN $1 > timestamptz '2000-01-01 00:00+00' THEN 9223372036854775807 ELSE -9223372036854775807 END
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.ranked(item anyelement, place bigint) RETURNS anyarray
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT pg_catalog.array_fill($1, ARRAY[1, 1, 1], ARRAY[($2 >> 42)::integer, (($2 >> 21) & 2097151)::integer, ($2 & 2097151)::integer])
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.rank_in(state anyarray) RETURNS bigint
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT (pg_catalog.array_lower($1, 1)::bigint << 42) + (pg_catalog.array_lower($1, 2)::bigint << 21) + pg_catalog.array_lower($1, 3)
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.item_in(state anyarray) RETURNS anyelement
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT $1[pg_catalog.array_lower($1, 1)][pg_catalog.array_lower($1, 2)][pg_catalog.array_lower($1, 3)]
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.require_count(wanted integer) RETURNS integer
LANGUAGE plpgsql IMMUTABLE /*parallel*/ AS $$
BEGIN
  IF wanted IS NULL OR wanted NOT BETWEEN 1 AND 10000 THEN
    RAISE EXCEPTION 'the number of values must be from 1 to 10000' USING ERRCODE = 'invalid_parameter_value';
  END IF;
  RETURN wanted;
END $$;

-- Sorted, the largest first.
CREATE OR REPLACE FUNCTION timeseries_catalog.keep_top(state anyarray, item anyelement, wanted integer) RETURNS anyarray
LANGUAGE plpgsql IMMUTABLE /*parallel*/ AS $$
BEGIN
  IF item IS NULL OR item <= state[wanted] THEN RETURN state; END IF;
  RETURN ARRAY(SELECT kept FROM pg_catalog.unnest(pg_catalog.array_append(state, item)) AS kept ORDER BY kept DESC
    LIMIT timeseries_catalog.require_count(wanted));
END $$;

-- A reservoir, whose lower bound is the number of values seen. Once it is full, a value gets in only if its slot does.
CREATE OR REPLACE FUNCTION timeseries_catalog.reservoir(state anyarray, item anyelement, wanted integer, seen integer, slot integer)
RETURNS anyarray LANGUAGE sql IMMUTABLE AS $$
  SELECT CASE WHEN $4 < $3 THEN pg_catalog.array_cat(pg_catalog.array_fill($2, ARRAY[1], ARRAY[$4 + 1]), $1)
    WHEN $5 < $3 THEN pg_catalog.array_cat(
      pg_catalog.array_cat(pg_catalog.array_fill($2, ARRAY[1], ARRAY[$4 + 1]), $1[$4 : $4 + $5 - 1]), $1[$4 + $5 + 1 : $4 + $3])
    ELSE pg_catalog.array_cat(pg_catalog.array_fill($1[$4], ARRAY[1], ARRAY[$4 + 1]), $1[$4 + 1 : $4 + $3]) END
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.keep_sample(state anyarray, item anyelement, wanted integer) RETURNS anyarray
LANGUAGE sql VOLATILE AS $$
  SELECT CASE WHEN $2 IS NULL THEN $1 ELSE timeseries_catalog.reservoir($1, $2, timeseries_catalog.require_count($3),
    coalesce(pg_catalog.array_lower($1, 1), 0), pg_catalog.floor(pg_catalog.random() * (coalesce(pg_catalog.array_lower($1, 1), 0) + 1))::integer) END
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.from_one(state anyarray) RETURNS anyarray
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT $1[pg_catalog.array_lower($1, 1) : pg_catalog.array_upper($1, 1)]
$$;

-- Views may depend on an aggregate, so one that exists stays.
CREATE OR REPLACE FUNCTION timeseries_catalog.ensure_aggregate(signature text, definition text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM signature::regprocedure;
EXCEPTION WHEN undefined_function THEN
  EXECUTE format('CREATE AGGREGATE %s (%s)', signature, definition);
END $$;

-- Of rows with the same time, first keeps the one that it met first, and last the one that it met last.
DO $$
DECLARE
  type_name text;
  which text;
BEGIN
  FOREACH type_name IN ARRAY ARRAY['timestamp', 'timestamptz'] LOOP
    FOREACH which IN ARRAY ARRAY['first', 'last'] LOOP
      EXECUTE format(
        'CREATE OR REPLACE FUNCTION timeseries_catalog.keep_%s(anyarray, anyelement, %s) RETURNS anyarray LANGUAGE sql IMMUTABLE /*parallel*/ AS %L',
        which, type_name,
        format('SELECT CASE WHEN $3 IS NULL OR timeseries_catalog.rank_of($3) %s timeseries_catalog.rank_in($1) THEN $1
          ELSE timeseries_catalog.ranked($2, timeseries_catalog.rank_of($3)) END', CASE which WHEN 'first' THEN '>=' ELSE '<' END));
      PERFORM timeseries_catalog.ensure_aggregate(
        format('timeseries_catalog.%s(anyelement, %s)', which, type_name),
        format('SFUNC = timeseries_catalog.keep_%s, STYPE = anyarray, FINALFUNC = timeseries_catalog.item_in', which));
    END LOOP;
  END LOOP;
  PERFORM timeseries_catalog.ensure_aggregate('public.top(anyelement, integer)', 'SFUNC = timeseries_catalog.keep_top, STYPE = anyarray');
  PERFORM timeseries_catalog.ensure_aggregate('public.sample(anyelement, integer)',
    'SFUNC = timeseries_catalog.keep_sample, STYPE = anyarray, FINALFUNC = timeseries_catalog.from_one');
END $$;
