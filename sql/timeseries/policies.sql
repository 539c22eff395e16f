-- Retention policies. Anyone may make one, and only its owner may change it.

-- A number and a unit. The number is rounded up, and so is anything below whole hours.
CREATE OR REPLACE FUNCTION timeseries_catalog.parse_duration(written text) RETURNS interval
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  tidy text := lower(btrim(written));
  word text := substring(tidy FROM '[a-z]+$');
  amount numeric;
  unit text;
  most numeric;
BEGIN
  IF tidy ~ '^-' THEN
    RAISE EXCEPTION 'the duration "%" is negative', written USING ERRCODE = 'invalid_parameter_value';
  END IF;
  IF tidy = '0' THEN RETURN interval '0 hours'; END IF;
  unit := CASE
    WHEN word ~ '^(s|secs?|seconds?)$' THEN 'second' WHEN word ~ '^(m|mins?|minutes?)$' THEN 'minute'
    WHEN word ~ '^(h|hrs?|hours?)$' THEN 'hour' WHEN word ~ '^(d|days?)$' THEN 'day' WHEN word ~ '^(w|weeks?)$' THEN 'week'
    WHEN word ~ '^(mons?|months?)$' THEN 'month' WHEN word ~ '^(y|yrs?|years?)$' THEN 'year' END;
  IF unit IS NULL OR tidy !~ '^([0-9]{1,30}([.][0-9]{0,30})?|[.][0-9]{1,30}) *[a-z]+$' THEN
    RAISE EXCEPTION '"%" is no duration', written USING ERRCODE = 'invalid_parameter_value',
      HINT = 'Write a number and one of hour, day, week, month and year.';
  END IF;
  amount := ceil(substring(tidy FROM '^[0-9.]+')::numeric);
  IF unit IN ('second', 'minute') THEN
    amount := ceil(amount / CASE unit WHEN 'second' THEN 3600 ELSE 60 END);
    unit := 'hour';
  END IF;
  most := CASE unit WHEN 'year' THEN 296533 WHEN 'month' THEN 3558399 WHEN 'week' THEN 15250284 WHEN 'day' THEN 106751991 ELSE 2147483647 END;
  IF amount > most THEN
    RAISE EXCEPTION 'the duration "%" is beyond the limit of % %s', written, most, unit USING ERRCODE = 'invalid_parameter_value';
  END IF;
  RETURN (amount::bigint::text || ' ' || unit)::interval;
END $$;

-- The server's own comparison of intervals overflows near the limits.
CREATE OR REPLACE FUNCTION timeseries_catalog.seconds_in(span interval) RETURNS double precision
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT (extract(year FROM $1)::float8 * 365.25 + extract(month FROM $1)::float8 * 30 + extract(day FROM $1)::float8) * 86400
    + extract(hour FROM $1)::float8 * 3600
$$;

-- Gives the duration of the chunk groups, which is chosen if none is given.
CREATE OR REPLACE FUNCTION timeseries_catalog.fit_chunk_group(duration interval, given interval) RETURNS interval
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  days double precision := timeseries_catalog.seconds_in(duration) / 86400;
BEGIN
  IF given IS NULL THEN
    RETURN CASE WHEN days = 0 OR days > 3 * 365.25 THEN interval '1 month' WHEN days > 180 THEN interval '7 days'
      WHEN days >= 2 THEN interval '1 day' ELSE interval '1 hour' END;
  ELSIF timeseries_catalog.seconds_in(given) = 0 THEN
    RAISE EXCEPTION 'the duration of a chunk group cannot be 0' USING ERRCODE = 'invalid_parameter_value';
  ELSIF days > 0 AND timeseries_catalog.seconds_in(given) > timeseries_catalog.seconds_in(duration) THEN
    RAISE EXCEPTION 'the duration (%) is shorter than that of a chunk group (%)', duration, given USING ERRCODE = 'invalid_parameter_value';
  END IF;
  RETURN given;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.is_shorter(new_duration interval, old_duration interval) RETURNS boolean
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT timeseries_catalog.seconds_in($1) > 0
    AND (timeseries_catalog.seconds_in($2) = 0 OR timeseries_catalog.seconds_in($1) < timeseries_catalog.seconds_in($2))
$$;

-- Changes to the catalog take turns, while its readers go on.
CREATE OR REPLACE FUNCTION timeseries_catalog.lock_catalog() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  UPDATE timeseries_catalog.catalog_format SET version = version;
END $$;

-- Gives NULL for a policy that is missing and may be.
CREATE OR REPLACE FUNCTION timeseries_catalog.policy_id(policy_name text, if_exists boolean, must_own boolean) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  found_id integer := (SELECT id FROM timeseries_catalog.policy WHERE name = policy_name);
BEGIN
  IF found_id IS NULL AND if_exists THEN
    RAISE NOTICE 'policy "%" does not exist, skipping', policy_name;
  ELSIF found_id IS NULL THEN
    RAISE EXCEPTION 'policy "%" does not exist', policy_name USING ERRCODE = 'undefined_object';
  ELSIF must_own AND NOT timeseries_catalog.acts_for((SELECT owner FROM timeseries_catalog.policy WHERE id = found_id)) THEN
    RAISE EXCEPTION 'must be owner of policy "%"', policy_name USING ERRCODE = 'insufficient_privilege';
  END IF;
  RETURN found_id;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.require_free(policy_name text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM timeseries_catalog.checked_name(policy_name);
  IF EXISTS (SELECT 1 FROM timeseries_catalog.policy WHERE name = policy_name) THEN
    RAISE EXCEPTION 'policy "%" already exists', policy_name USING ERRCODE = 'duplicate_object';
  END IF;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.create_policy(
  policy_name text, duration text, chunk_group_duration text DEFAULT NULL, if_not_exists boolean DEFAULT false
) RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  kept interval := timeseries_catalog.parse_duration(duration);
  width interval := timeseries_catalog.fit_chunk_group(kept, CASE WHEN chunk_group_duration IS NOT NULL THEN timeseries_catalog.parse_duration(chunk_group_duration) END);
BEGIN
  PERFORM timeseries_catalog.lock_catalog();
  IF if_not_exists AND EXISTS (SELECT 1 FROM timeseries_catalog.policy WHERE name = policy_name) THEN
    RAISE NOTICE 'policy "%" already exists, skipping', policy_name;
    RETURN;
  END IF;
  PERFORM timeseries_catalog.require_free(policy_name);
  INSERT INTO timeseries_catalog.policy
  SELECT max(id) + 1, policy_name, kept, width, false, timeseries_catalog.caller() FROM timeseries_catalog.policy;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.alter_policy(
  policy_name text, duration text DEFAULT NULL, chunk_group_duration text DEFAULT NULL, new_name text DEFAULT NULL,
  if_exists boolean DEFAULT false
) RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  found_id integer;
  was record;
  kept interval := CASE WHEN duration IS NOT NULL THEN timeseries_catalog.parse_duration(duration) END;
  width interval := CASE WHEN chunk_group_duration IS NOT NULL THEN timeseries_catalog.parse_duration(chunk_group_duration) END;
BEGIN
  PERFORM timeseries_catalog.lock_catalog();
  found_id := timeseries_catalog.policy_id(policy_name, if_exists, true);
  IF found_id IS NULL THEN RETURN; END IF;
  SELECT * INTO was FROM timeseries_catalog.policy WHERE id = found_id;
  kept := coalesce(kept, was.duration);
  width := timeseries_catalog.fit_chunk_group(kept, coalesce(width, was.chunk_group_duration));
  IF coalesce(new_name, policy_name) = 'infinity' AND timeseries_catalog.seconds_in(kept) > 0 THEN
    RAISE EXCEPTION 'the policy "infinity" must keep rows for ever' USING ERRCODE = 'invalid_parameter_value';
  END IF;
  -- Otherwise the owner of a policy could drop the rows of whoever uses it, or bury their table in partitions.
  IF timeseries_catalog.is_shorter(kept, was.duration) OR timeseries_catalog.is_shorter(width, was.chunk_group_duration) THEN
    PERFORM timeseries_catalog.require_owner(relation) FROM timeseries_catalog.tables WHERE policy_id = found_id;
  END IF;
  IF new_name IS NOT NULL THEN PERFORM timeseries_catalog.require_free(new_name); END IF;
  UPDATE timeseries_catalog.policy SET name = coalesce(new_name, policy_name), duration = kept, chunk_group_duration = width WHERE id = found_id;
END $$;

-- All of them or none.
CREATE OR REPLACE FUNCTION timeseries_catalog.drop_policies(policy_names text[], if_exists boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  doomed text;
  found_id integer;
  used_by regclass;
BEGIN
  PERFORM timeseries_catalog.lock_catalog();
  FOR doomed IN SELECT DISTINCT unnest(policy_names) LOOP
    found_id := timeseries_catalog.policy_id(doomed, if_exists, true);
    used_by := (SELECT relation FROM timeseries_catalog.tables WHERE policy_id = found_id LIMIT 1);
    IF (SELECT is_default FROM timeseries_catalog.policy WHERE id = found_id) THEN
      RAISE EXCEPTION 'policy "%" is the default, and cannot be dropped', doomed USING ERRCODE = 'dependent_objects_still_exist';
    ELSIF used_by IS NOT NULL THEN
      RAISE EXCEPTION 'policy "%" is used by table %, and cannot be dropped', doomed, used_by USING ERRCODE = 'dependent_objects_still_exist';
    END IF;
    DELETE FROM timeseries_catalog.registration WHERE policy_id = found_id;
    DELETE FROM timeseries_catalog.policy WHERE id = found_id;
  END LOOP;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.drop_policy(policy_name text, if_exists boolean DEFAULT false) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
  SELECT timeseries_catalog.drop_policies(ARRAY[$1], $2)
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.set_default_policy(policy_name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  found_id integer;
BEGIN
  IF NOT timeseries_catalog.acts_for((SELECT pg_get_userbyid(datdba) FROM pg_database WHERE datname = current_database())) THEN
    RAISE EXCEPTION 'must be owner of the database to set its default policy' USING ERRCODE = 'insufficient_privilege';
  END IF;
  PERFORM timeseries_catalog.lock_catalog();
  found_id := timeseries_catalog.policy_id(policy_name, false, false);
  UPDATE timeseries_catalog.policy SET is_default = (id = found_id) WHERE is_default OR id = found_id;
END $$;
