-- Range partitions leave no holes here, so each stretch of time without a chunk group is a catch-all partition, and a
-- group is split off from one. Interval partitions would not do, since their width can never change.

CREATE OR REPLACE FUNCTION timeseries_catalog.has_our_layout(target regclass) RETURNS boolean LANGUAGE sql STABLE AS $$
  SELECT EXISTS (SELECT 1 FROM pg_catalog.pg_partition WHERE parentid = $1 AND parttype = 'p' AND relname = 'ungrouped_last')
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.time_column_of(target regclass) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT a.attname::text FROM pg_catalog.pg_partition p JOIN pg_catalog.pg_attribute a ON a.attrelid = p.parentid AND a.attnum = p.partkey[0]
  WHERE p.parentid = $1 AND p.parttype = 'r'
$$;

-- `source` is what follows FROM to read just that partition.
CREATE OR REPLACE FUNCTION timeseries_catalog.partitions_of(target regclass)
RETURNS TABLE (id oid, name text, source text, starts timestamptz, ends timestamptz, is_group boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET datestyle = 'ISO' AS $$
  SELECT part_id, relname::text, format('%s PARTITION (%I)', timeseries_catalog.name_of($1), relname),
    coalesce(lag(high) OVER (ORDER BY high), '-infinity'), high, relname NOT LIKE 'ungrouped%'
  FROM (SELECT oid AS part_id, relname, coalesce(boundaries[1], 'infinity')::timestamptz AS high
    FROM pg_partition WHERE parentid = $1 AND parttype = 'p') AS parts
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.bytes_of(target regclass, id oid) RETURNS bigint LANGUAGE sql AS $$
  SELECT pg_catalog.pg_partition_size($1::oid, $2)
$$;

-- The server's own limit for a lock cannot go below a second.
CREATE OR REPLACE FUNCTION timeseries_catalog.lock_table(target regclass, lock_mode text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  deadline timestamptz := clock_timestamp() + interval '200 milliseconds';
BEGIN
  IF lock_mode = 'ACCESS EXCLUSIVE' THEN PERFORM timeseries_catalog.require_fresh_snapshots(); END IF;
  LOOP
    BEGIN
      EXECUTE format('LOCK TABLE %s IN %s MODE NOWAIT', timeseries_catalog.name_of(target), lock_mode);
      PERFORM timeseries_catalog.require_trusted(target);
      RETURN;
    EXCEPTION WHEN lock_not_available THEN
      IF clock_timestamp() + interval '10 milliseconds' > deadline THEN RAISE; END IF;
    END;
    PERFORM pg_sleep(0.01);
  END LOOP;
END $$;

-- Only a statement of its own can queue for the lock with a short limit, and so get it from writers that never pause.
CREATE OR REPLACE FUNCTION timeseries_catalog.under_lock(target regclass, statement text) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT format('START TRANSACTION; SET LOCAL statement_timeout = 200; LOCK TABLE %s; SET LOCAL statement_timeout = 0; %s COMMIT;',
    timeseries_catalog.name_of($1), $2)
$$;

-- Planning a query and splitting a partition run the functions in a table's indexes and checks, with the caller's
-- rights, and this server has no safe way to lend the owner's. So no one runs what an ordinary user other than they wrote.
CREATE OR REPLACE FUNCTION timeseries_catalog.require_trusted(target regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  untrusted text := (
    SELECT pg_describe_object(d.refclassid, d.refobjid, 0) FROM pg_depend d JOIN (
      SELECT 'pg_proc'::regclass AS class_id, oid AS object_id, proowner AS owner_id FROM pg_proc WHERE oid >= 16384
      UNION ALL SELECT 'pg_operator'::regclass, oid, oprowner FROM pg_operator WHERE oid >= 16384
      UNION ALL SELECT 'pg_type'::regclass, oid, typowner FROM pg_type WHERE oid >= 16384 AND typtype <> 'e'
    ) AS code ON d.refclassid = code.class_id AND d.refobjid = code.object_id
    WHERE code.owner_id <> 10 AND pg_get_userbyid(code.owner_id) <> current_user AND d.objid IN (
      SELECT indexrelid FROM pg_index WHERE indrelid = target UNION ALL SELECT oid FROM pg_constraint WHERE conrelid = target
      UNION ALL SELECT oid FROM pg_attrdef WHERE adrelid = target AND adgencol = 's' UNION ALL SELECT target::oid)
    LIMIT 1);
BEGIN
  IF untrusted IS NOT NULL AND timeseries_catalog.owner_of(target) <> current_user THEN
    RAISE EXCEPTION '% uses the % of an ordinary user, so only its owner may maintain or convert it', target, untrusted
      USING ERRCODE = 'insufficient_privilege';
  END IF;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.as_owner(target regclass, query text) RETURNS SETOF text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN QUERY EXECUTE query;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.partitioning_by(time_column text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT pg_catalog.format('PARTITION BY RANGE (%I) (PARTITION ungrouped_last VALUES LESS THAN (MAXVALUE)) ENABLE ROW MOVEMENT', $1)
$$;

-- The table is made with it.
CREATE OR REPLACE FUNCTION timeseries_catalog.add_catch_all(target regclass) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  NULL;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.copy_storage(source regclass, target regclass) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  setting text;
BEGIN
  FOR setting IN SELECT unnest(reloptions) FROM pg_class WHERE oid = source LOOP
    IF NOT setting = ANY (ARRAY(SELECT unnest(reloptions) FROM pg_class WHERE oid = target)) THEN
      EXECUTE format('ALTER TABLE %s SET (%s)', target, setting);
    END IF;
  END LOOP;
  IF (SELECT relreplident = 'f' FROM pg_class WHERE oid = source) THEN EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL', target); END IF;
END $$;

-- In UTC, since a local hour can come twice.
CREATE OR REPLACE FUNCTION timeseries_catalog.stamp_of(moment timestamptz) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT to_char($1 AT TIME ZONE 'UTC', 'YYYYMMDD_HH24MI')
$$;

-- Makes a catch-all end here, if this lies inside one.
CREATE OR REPLACE FUNCTION timeseries_catalog.split_at(target regclass, moment timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  whole text := (SELECT p.name FROM timeseries_catalog.partitions_of(target) p WHERE NOT p.is_group AND p.starts < moment AND moment < p.ends);
BEGIN
  IF whole IS NULL THEN RETURN; END IF;
  EXECUTE format('ALTER TABLE %s SPLIT PARTITION %I AT (%L) INTO (PARTITION %I, PARTITION ptk_splitting) UPDATE GLOBAL INDEX',
    target, whole, moment, 'ungrouped_to_' || timeseries_catalog.stamp_of(moment));
  EXECUTE format('ALTER TABLE %s RENAME PARTITION ptk_splitting TO %I', target, whole);
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.add_group(target regclass, low timestamptz, high timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  part record;
BEGIN
  PERFORM timeseries_catalog.split_at(target, high);
  PERFORM timeseries_catalog.split_at(target, low);
  -- Where an earlier bound lies inside, the stretch becomes two groups.
  FOR part IN SELECT * FROM timeseries_catalog.partitions_of(target) p WHERE p.starts >= low AND p.ends <= high LOOP
    EXECUTE format('ALTER TABLE %s RENAME PARTITION %I TO %I', target, part.name, 'group_' || timeseries_catalog.stamp_of(part.starts));
  END LOOP;
END $$;

-- A dropped partition's time goes to the next one. So the newest of those that have expired is emptied instead, and
-- becomes the catch-all for all that is older.
CREATE OR REPLACE FUNCTION timeseries_catalog.drop_group(target regclass, high timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  kept text := (SELECT p.name FROM timeseries_catalog.partitions_of(target) p WHERE p.ends <= high ORDER BY p.ends DESC LIMIT 1);
  part record;
BEGIN
  FOR part IN SELECT * FROM timeseries_catalog.partitions_of(target) p WHERE p.ends <= high ORDER BY p.ends LOOP
    EXECUTE format('ALTER TABLE %s %s PARTITION %I UPDATE GLOBAL INDEX', target, CASE part.name WHEN kept THEN 'TRUNCATE' ELSE 'DROP' END, part.name);
    IF part.name = kept AND part.is_group THEN
      EXECUTE format('ALTER TABLE %s RENAME PARTITION %I TO %I', target, kept, 'ungrouped_to_' || timeseries_catalog.stamp_of(part.ends));
    END IF;
  END LOOP;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.purge(target regclass, edge timestamptz) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM timeseries_catalog.split_at(target, edge);
  PERFORM timeseries_catalog.drop_group(target, edge);
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.stored_columns_of(target regclass) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
  WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped
    AND NOT EXISTS (SELECT 1 FROM pg_attrdef WHERE adrelid = $1 AND adnum = attnum AND adgencol = 's')
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.like_clause(source regclass) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT format('LIKE %s INCLUDING DEFAULTS INCLUDING GENERATED INCLUDING STORAGE INCLUDING COMMENTS', $1)
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.insert_option() RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT ' '::text
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.obstacle_to_converting(source regclass) RETURNS text LANGUAGE sql STABLE AS $$
  SELECT CASE WHEN relkind <> 'r' OR relpersistence <> 'p' OR parttype <> 'n' OR 'orientation=column' = ANY (reloptions)
      THEN 'it is not a plain, logged table of rows'
    WHEN relreplident NOT IN ('d', 'f') THEN 'it has a replica identity of its own'
    WHEN reltablespace <> 0 THEN 'it has a tablespace of its own'
    WHEN EXISTS (SELECT 1 FROM pg_depend WHERE refobjid = $1 AND classid = 'pg_rlspolicy'::regclass) OR array_to_string(reloptions, ',') LIKE '%rowsecurity=true%'
      THEN 'it has row-level security'
    WHEN EXISTS (SELECT 1 FROM pg_index WHERE indrelid = $1 AND indpred IS NOT NULL) THEN 'it has a partial index' END
  FROM pg_class WHERE oid = $1
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.as_local_index(definition text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
  SELECT regexp_replace($1, '( INCLUDE [(][^()]*[)])?( WITH [(][^()]*[)])? TABLESPACE ("[^"]*"|[^ ]*)$', E' LOCAL\\&')
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.require_local_indexes(target regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF EXISTS (SELECT 1 FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid WHERE i.indrelid = target AND c.relkind = 'I') THEN
    RAISE EXCEPTION 'a unique constraint on % must include the time column', target USING ERRCODE = 'feature_not_supported';
  END IF;
END $$;
