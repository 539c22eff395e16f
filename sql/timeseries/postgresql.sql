-- A chunk group is a partition, and the catch-all is the default partition.

DO $$
DECLARE
  type_name text;
BEGIN
  IF to_regprocedure('date_bin(interval, timestamp, timestamp)') IS NULL THEN RETURN; END IF;
  -- Its early releases are one bucket off before the origin.
  IF date_bin('1 day', timestamp '2000-01-01', timestamp '2001-01-01') <> timestamp '2000-01-01' THEN RETURN; END IF;
  FOREACH type_name IN ARRAY ARRAY['timestamp', 'timestamptz'] LOOP
    EXECUTE format('CREATE OR REPLACE FUNCTION timeseries_catalog.bin(width interval, moment %1$s, origin %1$s) RETURNS %1$s
      LANGUAGE sql IMMUTABLE PARALLEL SAFE AS ''SELECT pg_catalog.date_bin($1, $2, $3)''', type_name);
  END LOOP;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.catch_all_of(target regclass) RETURNS regclass LANGUAGE sql STABLE AS $$
  SELECT nullif(partdefid, 0)::regclass FROM pg_catalog.pg_partitioned_table WHERE partrelid = $1
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.has_our_layout(target regclass) RETURNS boolean LANGUAGE sql STABLE AS $$
  SELECT EXISTS (SELECT FROM pg_catalog.pg_class WHERE oid = timeseries_catalog.catch_all_of($1) AND relname ~ '_ungrouped(_[0-9]+)?$')
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.time_column_of(target regclass) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT attname::text FROM pg_catalog.pg_partitioned_table JOIN pg_catalog.pg_attribute ON attrelid = partrelid AND attnum = partattrs[0]
  WHERE partrelid = $1
$$;

-- `source` is what follows FROM to read just that partition.
CREATE OR REPLACE FUNCTION timeseries_catalog.partitions_of(target regclass)
RETURNS TABLE (id oid, name text, source text, starts timestamptz, ends timestamptz, is_group boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET datestyle = 'ISO' AS $$
  SELECT c.oid, c.relname::text, c.oid::regclass::text,
    coalesce(substring(bound FROM 'FROM [(]''([^'']*)')::timestamptz, '-infinity'),
    coalesce(substring(bound FROM ' TO [(]''([^'']*)')::timestamptz, 'infinity'), bound <> 'DEFAULT'
  FROM pg_inherits i JOIN pg_class c ON c.oid = i.inhrelid, pg_get_expr(c.relpartbound, 0) AS bound
  WHERE i.inhparent = $1
$$;

-- Nothing for a partition whose own file is empty, so that an idle catch-all is not read.
CREATE OR REPLACE FUNCTION timeseries_catalog.bytes_of(target regclass, id oid) RETURNS bigint LANGUAGE sql AS $$
  SELECT CASE pg_catalog.pg_relation_size($2) WHEN 0 THEN 0 ELSE pg_catalog.pg_total_relation_size($2) END
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.lock_table(target regclass, lock_mode text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF lock_mode = 'ACCESS EXCLUSIVE' THEN PERFORM timeseries_catalog.require_fresh_snapshots(); END IF;
  -- Whoever queues for a lock holds up all who come after.
  IF current_setting('lock_timeout') = '0' THEN PERFORM set_config('lock_timeout', '5s', true); END IF;
  EXECUTE format('LOCK TABLE ONLY %s IN %s MODE', timeseries_catalog.name_of(target), lock_mode);
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.under_lock(target regclass, statement text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT $2
$$;

-- ALTER TABLE ... OWNER leaves the partitions with their old owner.
CREATE OR REPLACE FUNCTION timeseries_catalog.follow_owner(target regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp /*patience*/ AS $$
DECLARE
  part record;
BEGIN
  FOR part IN SELECT c.oid::regclass AS relation, c.relowner FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid JOIN pg_class t ON t.oid = inhparent
    WHERE inhparent = target AND c.relispartition AND c.relowner <> t.relowner
  LOOP
    IF NOT pg_has_role(part.relowner, 'USAGE') THEN
      RAISE EXCEPTION '% has a new owner, and its chunk groups belong to % until the superuser maintains it', target, part.relowner::regrole
        USING ERRCODE = 'insufficient_privilege';
    END IF;
    EXECUTE format('ALTER TABLE %s OWNER TO %I', part.relation, timeseries_catalog.owner_of(target));
    -- While it waited for the lock, the name may have come to mean another table.
    IF timeseries_catalog.owner_of(part.relation) IS DISTINCT FROM timeseries_catalog.owner_of(target) THEN
      RAISE EXCEPTION 'a chunk group of % was renamed meanwhile', target USING ERRCODE = 'lock_not_available';
    END IF;
  END LOOP;
END $$;

-- A table's indexes, checks and triggers run its owner's code, which must never get a superuser's rights. SET ROLE can
-- be undone by that code. The refresh of a materialized view runs as its owner, and allows no way out.
CREATE OR REPLACE FUNCTION timeseries_catalog.as_owner(target regclass, query text) RETURNS SETOF text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET row_security = off AS $$
DECLARE
  owner_name text := timeseries_catalog.owner_of(target);
  cell text := format('timeseries_catalog.%I', 'cell_' || pg_backend_pid());
BEGIN
  PERFORM timeseries_catalog.follow_owner(target);
  IF owner_name = current_user OR NOT (SELECT rolsuper FROM pg_roles WHERE rolname = current_user) THEN
    RETURN QUERY EXECUTE query;
    RETURN;
  END IF;
  EXECUTE format('CREATE MATERIALIZED VIEW %s AS SELECT timeseries_catalog.run(%L) AS said WITH NO DATA', cell, query);
  EXECUTE format('ALTER MATERIALIZED VIEW %s OWNER TO %I', cell, owner_name);
  INSERT INTO timeseries_catalog.acting VALUES (owner_name);
  EXECUTE format('REFRESH MATERIALIZED VIEW %s', cell);
  DELETE FROM timeseries_catalog.acting;
  RETURN QUERY EXECUTE format('SELECT said FROM %s', cell);
  EXECUTE format('DROP MATERIALIZED VIEW %s', cell);
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.run(query text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
  RETURN QUERY EXECUTE query;
END $$;

-- A free name beside the table, quoted and with its schema.
CREATE OR REPLACE FUNCTION timeseries_catalog.name_beside(target regclass, suffix text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  stem text := (SELECT relname FROM pg_catalog.pg_class WHERE oid = target);
  place text := (SELECT relnamespace::regnamespace::text FROM pg_catalog.pg_class WHERE oid = target);
  chosen text;
BEGIN
  WHILE octet_length(stem) > 44 LOOP stem := left(stem, -1); END LOOP;
  FOR n IN 1 .. 999 LOOP
    chosen := format('%s.%I', place, stem || suffix || CASE n WHEN 1 THEN '' ELSE '_' || n END);
    EXIT WHEN to_regclass(chosen) IS NULL;
  END LOOP;
  RETURN chosen;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.partitioning_by(time_column text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT pg_catalog.format('PARTITION BY RANGE (%I)', $1)
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.add_catch_all(target regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  made text := timeseries_catalog.name_beside(target, '_ungrouped');
BEGIN
  EXECUTE format('CREATE TABLE %s PARTITION OF %s DEFAULT', made, target);
  EXECUTE format('ALTER TABLE %s OWNER TO %I', made, timeseries_catalog.owner_of(target));
  PERFORM timeseries_catalog.revoke_all(made::regclass);
END $$;

-- A partitioned table has no storage of its own, so the catch-all is the pattern for each new group.
CREATE OR REPLACE FUNCTION timeseries_catalog.copy_storage(source regclass, target regclass) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  stored regclass := coalesce(timeseries_catalog.catch_all_of(target), target);
  pattern pg_class := (SELECT c FROM pg_class c WHERE oid = source);
BEGIN
  IF pattern.reloptions IS NOT NULL THEN EXECUTE format('ALTER TABLE %s SET (%s)', stored, array_to_string(pattern.reloptions, ', ')); END IF;
  IF pattern.relreplident = 'f' THEN
    EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL; ALTER TABLE %s REPLICA IDENTITY FULL', stored, target);
  END IF;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.add_group(target regclass, starts timestamptz, ends timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  made text := timeseries_catalog.name_beside(target, to_char(starts, '_YYYYMMDD_HH24'));
  bounds text := format('FOR VALUES FROM (%L) TO (%L)', starts, ends);
  within text := format('%s WHERE %I >= %L AND %2$I < %4$L', timeseries_catalog.catch_all_of(target), timeseries_catalog.time_column_of(target), starts, ends);
  has_rows boolean;
BEGIN
  EXECUTE format('SELECT EXISTS (SELECT FROM %s)', within) INTO has_rows;
  IF has_rows THEN
    PERFORM timeseries_catalog.move_rows(target, within, made);
    EXECUTE format('ALTER TABLE %s ATTACH PARTITION %s %s', target, made, bounds);
  ELSE
    EXECUTE format('CREATE TABLE %s PARTITION OF %s %s', made, target, bounds);
  END IF;
  EXECUTE format('ALTER TABLE %s OWNER TO %I', made, timeseries_catalog.owner_of(target));
  PERFORM timeseries_catalog.revoke_all(made::regclass);
  PERFORM timeseries_catalog.copy_storage(timeseries_catalog.catch_all_of(target), made::regclass);
END $$;

-- Into a new table, unseen by the user's triggers, since no row comes or goes.
CREATE OR REPLACE FUNCTION timeseries_catalog.move_rows(target regclass, within text, made text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  catch_all regclass := timeseries_catalog.catch_all_of(target);
  stored text := timeseries_catalog.stored_columns_of(target);
  enabling text[] := ARRAY(SELECT format('ALTER TABLE %s ENABLE %s TRIGGER %I', catch_all, CASE tgenabled WHEN 'A' THEN 'ALWAYS' WHEN 'R' THEN 'REPLICA' END, tgname)
    FROM pg_trigger WHERE tgrelid = catch_all AND NOT tgisinternal AND tgenabled <> 'D');
  statement text;
BEGIN
  IF EXISTS (SELECT FROM pg_constraint WHERE confrelid IN (target, catch_all))
    OR EXISTS (SELECT FROM pg_publication_tables WHERE format('%I.%I', schemaname, tablename) IN (timeseries_catalog.name_of(target), timeseries_catalog.name_of(catch_all)))
  THEN
    RAISE EXCEPTION 'rows stay in %, since a foreign key or a publication would take their move for a deletion', catch_all USING ERRCODE = 'feature_not_supported';
  END IF;
  EXECUTE format('CREATE TABLE %s (LIKE %s INCLUDING DEFAULTS INCLUDING CONSTRAINTS INCLUDING GENERATED INCLUDING STORAGE) %s', made, target,
    (SELECT 'TABLESPACE ' || quote_ident(spcname) FROM pg_class c JOIN pg_tablespace t ON t.oid = c.reltablespace WHERE c.oid = target));
  EXECUTE format('ALTER TABLE %s DISABLE TRIGGER USER', catch_all);
  EXECUTE format('WITH moved AS (DELETE FROM %s RETURNING *) INSERT INTO %s (%s) SELECT %3$s FROM moved', within, made, stored);
  PERFORM timeseries_catalog.shrink(catch_all);
  FOREACH statement IN ARRAY enabling LOOP EXECUTE statement; END LOOP;
END $$;

-- Dead rows would have it read again at each maintenance, until a vacuum.
CREATE OR REPLACE FUNCTION timeseries_catalog.shrink(catch_all regclass) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  has_rows boolean;
BEGIN
  EXECUTE format('SELECT EXISTS (SELECT FROM %s)', catch_all) INTO has_rows;
  IF NOT has_rows THEN EXECUTE format('TRUNCATE %s', catch_all); END IF;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.drop_group(target regclass, high timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  doomed text := (SELECT source FROM timeseries_catalog.partitions_of(target) WHERE is_group AND ends = high);
BEGIN
  IF doomed IS NULL THEN RETURN; END IF;
  -- A table that others refer to can lose a partition only this way, which checks that none of its rows is needed.
  IF EXISTS (SELECT FROM pg_constraint WHERE confrelid = target) THEN EXECUTE format('ALTER TABLE %s DETACH PARTITION %s', target, doomed); END IF;
  EXECUTE format('DROP TABLE %s', doomed);
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.purge(target regclass, edge timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  catch_all regclass := timeseries_catalog.catch_all_of(target);
BEGIN
  EXECUTE format('LOCK TABLE %s', catch_all);
  EXECUTE format('DELETE FROM %s WHERE %I < %L', catch_all, timeseries_catalog.time_column_of(target), edge);
  IF NOT EXISTS (SELECT FROM pg_constraint WHERE confrelid = catch_all) THEN PERFORM timeseries_catalog.shrink(catch_all); END IF;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.stored_columns_of(target regclass) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
  WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.like_clause(source regclass) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT format('LIKE %s INCLUDING ALL EXCLUDING CONSTRAINTS EXCLUDING INDEXES', $1)
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.insert_option() RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT 'OVERRIDING SYSTEM VALUE'
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.obstacle_to_converting(source regclass) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT CASE WHEN relkind <> 'r' OR relpersistence <> 'p' THEN 'it is not a plain, logged table'
    WHEN relreplident NOT IN ('d', 'f') THEN 'it has a replica identity of its own'
    WHEN reltablespace <> 0 THEN 'it has a tablespace of its own'
    WHEN relrowsecurity OR EXISTS (SELECT FROM pg_policy WHERE polrelid = $1) THEN 'it has row-level security'
    WHEN EXISTS (SELECT FROM pg_publication_rel WHERE prrelid = $1) OR EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = $1)
      THEN 'it is part of logical replication' END
  FROM pg_class WHERE oid = $1
$$;

-- Every index of a partitioned table is local.
CREATE OR REPLACE FUNCTION timeseries_catalog.as_local_index(definition text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT $1
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.require_local_indexes(target regclass) RETURNS void LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
END $$;
