-- Which chunk groups a table needs, and which have expired. Rows that no group takes lie in a catch-all partition.
-- All bounds are timestamptz. For a column with no zone, they are its readings taken as UTC.

-- Sets the zone for the rest of the calling function, which must have a SET clause of its own for it.
CREATE OR REPLACE FUNCTION timeseries_catalog.enter_zone(target regclass) RETURNS timestamptz LANGUAGE plpgsql AS $$
DECLARE
  entry record;
  reading timestamp;
BEGIN
  SELECT * INTO entry FROM timeseries_catalog.tables WHERE relation = target;
  IF NOT FOUND THEN
    RAISE EXCEPTION '% is not a time-series table', target USING ERRCODE = 'wrong_object_type';
  END IF;
  PERFORM set_config('timezone', entry.zone, true);
  IF entry.has_zone THEN RETURN now(); END IF;
  reading := now()::timestamp;
  PERFORM set_config('timezone', 'UTC', true);
  RETURN reading::timestamptz;
END $$;

-- A wider group would end beyond the server's last date.
CREATE OR REPLACE FUNCTION timeseries_catalog.width_of(target regclass) RETURNS interval LANGUAGE sql STABLE AS $$
  SELECT CASE WHEN timeseries_catalog.seconds_in(chunk_group_duration) > 3e10 THEN interval '1000 years' ELSE chunk_group_duration END
  FROM timeseries_catalog.tables WHERE relation = $1
$$;

-- Rows before this have expired. It is -infinity if none ever does.
CREATE OR REPLACE FUNCTION timeseries_catalog.cutoff_of(target regclass, present timestamptz) RETURNS timestamptz LANGUAGE sql STABLE AS $$
  SELECT CASE WHEN timeseries_catalog.seconds_in(duration) BETWEEN 1 AND 6e10 THEN $2 - duration ELSE timestamptz '-infinity' END
  FROM timeseries_catalog.tables WHERE relation = $1
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.group_start(width interval, moment timestamptz) RETURNS timestamptz LANGUAGE sql STABLE AS $$
  SELECT timeseries_catalog.bucket($1, $2, timestamp '2001-01-01'::timestamptz, interval '0 hours')
$$;

-- A day whose midnight was skipped starts at one o'clock, so adding the width is not enough.
CREATE OR REPLACE FUNCTION timeseries_catalog.group_end(width interval, beginning timestamptz) RETURNS timestamptz LANGUAGE sql STABLE AS $$
  SELECT timeseries_catalog.group_start($1, $2 + $1 + CASE timeseries_catalog.kind_of($1) WHEN 'time' THEN interval '0 hours' ELSE interval '3 hours' END)
$$;

-- The parts of the aligned groups around these moments that no group covers yet, as after a change of the width.
CREATE OR REPLACE FUNCTION timeseries_catalog.gaps_around(target regclass, moments timestamptz[], cutoff timestamptz)
RETURNS TABLE (starts timestamptz, ends timestamptz) LANGUAGE plpgsql AS $$
DECLARE
  width interval := timeseries_catalog.width_of(target);
  lows timestamptz[] := ARRAY(SELECT p.starts FROM timeseries_catalog.partitions_of(target) p WHERE p.is_group ORDER BY 1);
  highs timestamptz[] := ARRAY(SELECT p.ends FROM timeseries_catalog.partitions_of(target) p WHERE p.is_group ORDER BY 1);
  next_group integer := 1;
  stop timestamptz;
BEGIN
  FOR starts IN SELECT DISTINCT timeseries_catalog.group_start(width, moment) FROM unnest(moments) AS moment
    WHERE moment >= timestamptz '0002-01-01' AND moment < timestamptz '9999-01-01' ORDER BY 1
  LOOP
    stop := timeseries_catalog.group_end(width, starts);
    WHILE starts < stop LOOP
      WHILE highs[next_group] <= starts LOOP next_group := next_group + 1; END LOOP;
      IF lows[next_group] <= starts THEN
        ends := highs[next_group];
      ELSE
        ends := least(stop, coalesce(lows[next_group], stop));
        IF ends > cutoff THEN RETURN NEXT; END IF;
      END IF;
      starts := ends;
    END LOOP;
  END LOOP;
END $$;

-- The first and last time in each hour that has rows in this relation. `source` is what follows FROM.
CREATE OR REPLACE FUNCTION timeseries_catalog.moments_query(source text, time_column text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT format('SELECT unnest(ARRAY[min(moment), max(moment)])::text FROM (SELECT %I::timestamptz AS moment FROM %s) AS rows_there
    GROUP BY date_trunc(''hour'', moment)', $2, $1)
$$;

-- 'drop' names a group. 'purge' is for the rows of a catch-all whose group would have expired.
CREATE OR REPLACE FUNCTION timeseries_catalog.due_for(target regclass)
RETURNS TABLE (action text, starts timestamptz, ends timestamptz, bytes bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET datestyle = 'ISO' /*patience*/ AS $$
DECLARE
  present timestamptz := timeseries_catalog.enter_zone(target);
  width interval := timeseries_catalog.width_of(target);
  cutoff timestamptz := timeseries_catalog.cutoff_of(target, present);
  edge timestamptz := timeseries_catalog.group_start(width, cutoff);
  moments timestamptz[] := ARRAY[timeseries_catalog.group_start(width, present)];
  source text;
BEGIN
  -- Writers go on, while no index or check can be added.
  PERFORM timeseries_catalog.lock_table(target, 'ROW EXCLUSIVE');
  FOR ahead IN 1 .. 3 LOOP moments := moments || timeseries_catalog.group_end(width, moments[ahead]); END LOOP;
  FOR source IN SELECT p.source FROM timeseries_catalog.partitions_of(target) p WHERE NOT p.is_group AND timeseries_catalog.bytes_of(target, p.id) > 0 LOOP
    moments := moments || ARRAY(SELECT said::timestamptz FROM timeseries_catalog.as_owner(target,
      timeseries_catalog.moments_query(source, timeseries_catalog.time_column_of(target))) AS said);
  END LOOP;
  RETURN QUERY SELECT 'drop'::text, p.starts, p.ends, timeseries_catalog.bytes_of(target, p.id)
    FROM timeseries_catalog.partitions_of(target) p WHERE p.is_group AND p.ends <= cutoff ORDER BY p.ends;
  IF edge > ANY (moments) THEN
    RETURN QUERY SELECT 'purge'::text, NULL::timestamptz, edge, NULL::bigint;
  END IF;
  RETURN QUERY SELECT 'create'::text, g.starts, g.ends, NULL::bigint FROM timeseries_catalog.gaps_around(target, moments, cutoff) g;
END $$;

-- For every table of the caller's. One that is locked, or broken, gets the action 'busy' or 'failed' and stops no other.
CREATE OR REPLACE FUNCTION timeseries_catalog.due(only_table regclass DEFAULT NULL)
RETURNS TABLE (relation regclass, action text, starts timestamptz, ends timestamptz, bytes bigint, problem text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  target regclass;
BEGIN
  IF only_table IS NOT NULL THEN PERFORM timeseries_catalog.require_owner(only_table); END IF;
  FOR target IN SELECT t.relation FROM timeseries_catalog.tables t
    WHERE t.relation = coalesce(only_table, t.relation) AND timeseries_catalog.acts_for(timeseries_catalog.owner_of(t.relation))
    ORDER BY timeseries_catalog.name_of(t.relation)
  LOOP
    BEGIN
      RETURN QUERY SELECT target, d.action, d.starts, d.ends, d.bytes, NULL::text FROM timeseries_catalog.due_for(target) d;
    EXCEPTION WHEN OTHERS THEN
      RETURN QUERY SELECT target, timeseries_catalog.outcome_of(SQLSTATE), NULL::timestamptz, NULL::timestamptz, NULL::bigint, SQLERRM::text;
    END;
  END LOOP;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.outcome_of(state text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT CASE WHEN $1 IN ('55P03', '40P01') THEN 'busy' ELSE 'failed' END
$$;

-- The plan may be old, so all is judged again under the table's lock.
CREATE OR REPLACE FUNCTION timeseries_catalog.perform_locked(target regclass, action text, starts timestamptz, ends timestamptz) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET datestyle = 'ISO' /*patience*/ AS $$
DECLARE
  cutoff timestamptz;
BEGIN
  PERFORM timeseries_catalog.lock_table(target, 'ACCESS EXCLUSIVE');
  cutoff := timeseries_catalog.cutoff_of(target, timeseries_catalog.enter_zone(target));
  IF action = 'create' THEN
    IF EXISTS (SELECT 1 FROM timeseries_catalog.overlapping(target, starts, ends)) THEN RETURN 'skipped'; END IF;
    PERFORM timeseries_catalog.add_group(target, starts, ends);
  ELSIF (ends <= cutoff) IS NOT TRUE THEN
    RETURN 'skipped';
  ELSIF action = 'drop' THEN
    PERFORM timeseries_catalog.drop_group(target, ends);
  ELSIF action = 'purge' THEN
    PERFORM timeseries_catalog.purge(target, ends);
  ELSE
    RAISE EXCEPTION 'there is no action "%"', action USING ERRCODE = 'invalid_parameter_value';
  END IF;
  RETURN 'done';
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.overlapping(target regclass, low timestamptz, high timestamptz) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
  RETURN QUERY SELECT p.name FROM timeseries_catalog.partitions_of(target) p WHERE p.is_group AND p.starts < high AND p.ends > low;
END $$;

-- Gives 'done', 'skipped', 'busy: why' or 'failed: why'.
CREATE OR REPLACE FUNCTION timeseries_catalog.attempt(target regclass, action text, starts timestamptz, ends timestamptz) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET datestyle = 'ISO' AS $$
BEGIN
  PERFORM timeseries_catalog.require_owner(target);
  BEGIN
    RETURN (SELECT said FROM timeseries_catalog.as_owner(target,
      format('SELECT timeseries_catalog.perform_locked(%s::oid, %L, %L, %L)', target::oid, action, starts, ends)) AS said);
  EXCEPTION WHEN OTHERS THEN
    RETURN timeseries_catalog.outcome_of(SQLSTATE) || ': ' || SQLERRM;
  END;
END $$;

-- ptk and the schedule run each such statement in a transaction of its own, so that no lock is held for long.
CREATE OR REPLACE FUNCTION timeseries_catalog.statement_for(target regclass, action text, starts timestamptz, ends timestamptz) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET datestyle = 'ISO' AS $$
BEGIN
  RETURN timeseries_catalog.under_lock(target,
    format('SELECT timeseries_catalog.attempt(%s::oid, %L, %L, %L);', target::oid, action, starts, ends));
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.maintain(only_table regclass DEFAULT NULL)
RETURNS TABLE (relation regclass, action text, starts timestamptz, ends timestamptz, outcome text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  item record;
BEGIN
  FOR item IN SELECT * FROM timeseries_catalog.due(only_table) LOOP
    relation := item.relation; action := item.action; starts := item.starts; ends := item.ends;
    outcome := CASE WHEN item.problem IS NULL THEN timeseries_catalog.attempt(relation, action, starts, ends) ELSE item.problem END;
    RETURN NEXT;
  END LOOP;
END $$;

-- Makes the groups for a span of time before it is loaded, so that its rows need not be moved. Gives their number.
CREATE OR REPLACE FUNCTION timeseries_catalog.prepare(target regclass, since timestamptz, until timestamptz) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  -- With no zone, the column's readings are those of the session's clock.
  IF (SELECT NOT has_zone FROM timeseries_catalog.tables WHERE relation = target) THEN
    RETURN timeseries_catalog.add_groups(target, NULL, since::timestamp AT TIME ZONE 'UTC', until::timestamp AT TIME ZONE 'UTC');
  END IF;
  RETURN timeseries_catalog.add_groups(target, NULL, since, until);
END $$;

-- For the rows of `source`, and from `since` to `until`, which are by default now and three groups later.
CREATE OR REPLACE FUNCTION timeseries_catalog.add_groups(target regclass, source text, since timestamptz, until timestamptz) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET datestyle = 'ISO' AS $$
DECLARE
  present timestamptz := timeseries_catalog.enter_zone(target);
  width interval := timeseries_catalog.width_of(target);
  moment timestamptz := timeseries_catalog.group_start(width, coalesce(since, present));
  moments timestamptz[];
  said text;
  gap record;
  made integer := 0;
BEGIN
  PERFORM timeseries_catalog.require_owner(target);
  IF source IS NOT NULL THEN
    FOR said IN EXECUTE timeseries_catalog.moments_query(source, timeseries_catalog.time_column_of(target)) LOOP
      moments := moments || said::timestamptz;
    END LOOP;
  END IF;
  FOR ahead IN 0 .. CASE WHEN until IS NULL THEN 3 ELSE 1000 END LOOP
    EXIT WHEN moment > until;
    moments := moments || moment;
    moment := timeseries_catalog.group_end(width, moment);
  END LOOP;
  -- Each takes locks until the commit, and the server has room for only so many.
  IF moment <= until OR (SELECT count(*) FROM timeseries_catalog.gaps_around(target, moments, timeseries_catalog.cutoff_of(target, present))) > 1000 THEN
    RAISE EXCEPTION 'that would make more than 1000 chunk groups at once' USING ERRCODE = 'program_limit_exceeded',
      HINT = 'Use a policy with longer chunk groups, or a shorter span of time.';
  END IF;
  FOR gap IN SELECT * FROM timeseries_catalog.gaps_around(target, moments, timeseries_catalog.cutoff_of(target, present)) LOOP
    PERFORM timeseries_catalog.as_owner(target,
      format('SELECT timeseries_catalog.perform_locked(%s::oid, ''create'', %L, %L)', target::oid, gap.starts, gap.ends));
    made := made + 1;
  END LOOP;
  RETURN made;
END $$;
