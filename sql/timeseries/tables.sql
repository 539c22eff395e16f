-- Makes time-series tables, from a list of columns or from a table that exists.

-- openGauss shows an offset with the opposite sign of the one that it reads.
CREATE OR REPLACE FUNCTION timeseries_catalog.session_zone() RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT CASE WHEN current_setting('timezone') !~ '^[-+0-9]' THEN current_setting('timezone')
    ELSE CASE WHEN extract(timezone FROM now()) > 0 THEN 'UTC-' ELSE 'UTC+' END || (abs(extract(timezone FROM now())) * interval '1 second')::time::text END
$$;

-- Default privileges would give a new relation rights that its table does not have.
CREATE OR REPLACE FUNCTION timeseries_catalog.revoke_all(target regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  holder oid;
BEGIN
  FOR holder IN SELECT DISTINCT (item).grantee FROM (SELECT aclexplode(relacl) AS item, relowner FROM pg_class WHERE oid = target AND relacl IS NOT NULL) AS granted
    WHERE (item).grantee <> relowner
  LOOP
    EXECUTE format('REVOKE ALL ON %s FROM %s', target, CASE holder WHEN 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid(holder)) END);
  END LOOP;
END $$;

-- Its days and months start by the zone of the session that first registers it. With no name, it takes the default policy.
CREATE OR REPLACE FUNCTION timeseries_catalog.set_policy(target regclass, policy_name text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  found_id integer;
  kept_zone text;
BEGIN
  PERFORM timeseries_catalog.require_owner(target);
  IF NOT timeseries_catalog.has_our_layout(target) THEN
    RAISE EXCEPTION '% is not a time-series table', target USING ERRCODE = 'wrong_object_type';
  END IF;
  PERFORM timeseries_catalog.lock_catalog();
  found_id := timeseries_catalog.policy_id(coalesce(policy_name, (SELECT name FROM timeseries_catalog.policy WHERE is_default)), false, false);
  kept_zone := (SELECT zone FROM timeseries_catalog.registration WHERE relation = target);
  DELETE FROM timeseries_catalog.registration r WHERE relation = target OR NOT EXISTS (SELECT 1 FROM pg_class c WHERE c.oid = r.relation);
  INSERT INTO timeseries_catalog.registration VALUES (target, found_id, coalesce(kept_zone, timeseries_catalog.session_zone()));
END $$;

-- The list goes between parentheses, and must not be able to end them.
CREATE OR REPLACE FUNCTION timeseries_catalog.checked_columns(column_list text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  bare text := '.' || regexp_replace(column_list, '''[^'']*''|"[^"]*"', '.', 'g');
BEGIN
  WHILE bare ~ '[(][^()]*[)]' AND bare !~ '[;$''"]|--|/[*]' LOOP bare := regexp_replace(bare, '[(][^()]*[)]', '.', 'g'); END LOOP;
  IF column_list IS NULL OR bare ~ '[();$''"]|--|/[*]' OR strpos(column_list, chr(92) || '''') > 0 THEN
    RAISE EXCEPTION 'the columns must be one list, with no semicolon, comment, dollar sign or open quote or parenthesis'
      USING ERRCODE = 'syntax_error';
  END IF;
  RETURN column_list;
END $$;

-- It has no SET clause, since the columns' types are looked for along the caller's path.
CREATE OR REPLACE FUNCTION timeseries_catalog.make_partitioned(qualified text, column_list text, time_column text, owner_name text) RETURNS regclass
LANGUAGE plpgsql AS $$
DECLARE
  made regclass;
BEGIN
  EXECUTE pg_catalog.format('CREATE TABLE %s (%s) %s', qualified, column_list, timeseries_catalog.partitioning_by(time_column));
  made := qualified::regclass;
  PERFORM timeseries_catalog.require_time_column(made, time_column);
  EXECUTE pg_catalog.format('ALTER TABLE %s ALTER COLUMN %I SET NOT NULL', qualified, time_column);
  EXECUTE pg_catalog.format('ALTER TABLE %s OWNER TO %I', qualified, owner_name);
  PERFORM timeseries_catalog.add_catch_all(made);
  RETURN made;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.require_time_column(target regclass, time_column text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF NOT EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = target AND attname::text = time_column AND NOT attisdropped
    AND atttypid IN ('timestamp'::regtype, 'timestamptz'::regtype))
  THEN
    RAISE EXCEPTION '% has no column "%" of type timestamp or timestamptz', target, time_column USING ERRCODE = 'undefined_column';
  END IF;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.create_table(
  table_name text, column_list text, time_column text, policy_name text DEFAULT NULL, schema_name text DEFAULT NULL, owner_name text DEFAULT NULL
) RETURNS regclass LANGUAGE plpgsql AS $$
DECLARE
  made regclass := timeseries_catalog.make_partitioned(
    pg_catalog.format('%I.%I', coalesce(schema_name, 'public'), timeseries_catalog.checked_name(table_name)),
    timeseries_catalog.checked_columns(column_list), time_column, coalesce(owner_name, current_user::text));
BEGIN
  PERFORM timeseries_catalog.require_local_indexes(made);
  PERFORM timeseries_catalog.set_policy(made, policy_name);
  PERFORM timeseries_catalog.add_groups(made, NULL, NULL, NULL);
  RETURN made;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.grants_of(source regclass, target text) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT ARRAY(
    SELECT 'GRANT ' || (item).privilege_type || place || ' ON ' || $2 || ' TO '
      || CASE (item).grantee WHEN 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid((item).grantee)) END
      || CASE WHEN (item).is_grantable THEN ' WITH GRANT OPTION' ELSE ' ' END
    FROM (
      SELECT aclexplode(relacl) AS item, ' '::text AS place FROM pg_class WHERE oid = $1 AND relacl IS NOT NULL
      UNION ALL
      SELECT aclexplode(attacl), ' (' || quote_ident(attname) || ')' FROM pg_attribute WHERE attrelid = $1 AND attacl IS NOT NULL AND NOT attisdropped
    ) AS granted)
$$;

-- What LIKE leaves out, as statements for the table that takes this one's name.
CREATE OR REPLACE FUNCTION timeseries_catalog.belongings_of(source regclass) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  qualified text := timeseries_catalog.name_of(source);
BEGIN
  RETURN ARRAY(SELECT format('ALTER TABLE %s ADD CONSTRAINT %I %s', qualified, conname, pg_get_constraintdef(oid))
      FROM pg_constraint WHERE conrelid = source AND contype IN ('c', 'p', 'u', 'x', 'f') ORDER BY contype = 'f', conname)
    || ARRAY(SELECT timeseries_catalog.as_local_index(pg_get_indexdef(i.indexrelid)) FROM pg_index i WHERE i.indrelid = source
      AND NOT EXISTS (SELECT 1 FROM pg_constraint c WHERE c.conrelid = source AND c.conindid = i.indexrelid AND c.contype <> 'f'))
    || ARRAY(SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = source AND NOT tgisinternal)
    || ARRAY(SELECT format('ALTER TABLE %s %s TRIGGER %I', qualified,
        CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'ENABLE ALWAYS' END, tgname)
      FROM pg_trigger WHERE tgrelid = source AND NOT tgisinternal AND tgenabled <> 'O')
    || format('COMMENT ON TABLE %s IS %L', qualified, obj_description(source, 'pg_class'))
    || ARRAY(SELECT format('COMMENT ON INDEX %s IS %L', timeseries_catalog.name_of(indexrelid), obj_description(indexrelid, 'pg_class'))
      FROM pg_index WHERE indrelid = source AND obj_description(indexrelid, 'pg_class') IS NOT NULL)
    || ARRAY(SELECT format('COMMENT ON CONSTRAINT %I ON %s IS %L', conname, qualified, obj_description(oid, 'pg_constraint'))
      FROM pg_constraint WHERE conrelid = source AND obj_description(oid, 'pg_constraint') IS NOT NULL)
    || ARRAY(SELECT format('COMMENT ON TRIGGER %I ON %s IS %L', tgname, qualified, obj_description(oid, 'pg_trigger'))
      FROM pg_trigger WHERE tgrelid = source AND obj_description(oid, 'pg_trigger') IS NOT NULL)
    || ARRAY(SELECT format('ALTER TABLE %s ALTER COLUMN %I SET STATISTICS %s', qualified, attname, attstattarget)
      FROM pg_attribute WHERE attrelid = source AND attnum > 0 AND NOT attisdropped AND attstattarget >= 0)
    || ARRAY(SELECT format('ALTER TABLE %s ALTER COLUMN %I SET (%s)', qualified, attname, array_to_string(attoptions, ', '))
      FROM pg_attribute WHERE attrelid = source AND attnum > 0 AND NOT attisdropped AND attoptions IS NOT NULL)
    || timeseries_catalog.grants_of(source, qualified);
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.require_convertible(source regclass, time_column text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  obstacle text := coalesce(
    timeseries_catalog.obstacle_to_converting(source),
    (SELECT 'it is part of an inheritance' FROM pg_inherits WHERE source IN (inhrelid, inhparent) LIMIT 1),
    (SELECT format('table %s refers to it', conrelid::regclass) FROM pg_constraint WHERE confrelid = source LIMIT 1),
    (SELECT format('%s depends on it', pg_describe_object(classid, objid, 0)) FROM pg_depend
      WHERE refclassid = 'pg_class'::regclass AND refobjid = source
          AND (classid = 'pg_rewrite'::regclass OR classid = 'pg_proc'::regclass AND deptype = 'n')
        OR refclassid = 'pg_type'::regclass AND refobjid = (SELECT reltype FROM pg_class WHERE oid = source) AND deptype = 'n' LIMIT 1));
BEGIN
  PERFORM timeseries_catalog.require_owner(source);
  IF obstacle IS NOT NULL THEN
    RAISE EXCEPTION '% cannot be converted, since %', source, obstacle USING ERRCODE = 'feature_not_supported';
  END IF;
  PERFORM timeseries_catalog.require_time_column(source, time_column);
END $$;

-- A serial column keeps its sequence. An identity must get a new one, which goes on counting under the same name and rights.
CREATE OR REPLACE FUNCTION timeseries_catalog.take_sequences(source regclass, target regclass) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  item record;
  statement text;
  old_name text;
BEGIN
  FOR item IN SELECT attname, atthasdef, pg_get_serial_sequence(source::text, attname) AS old_one, pg_get_serial_sequence(target::text, attname) AS new_one
    FROM pg_attribute WHERE attrelid = source AND attnum > 0 AND NOT attisdropped
  LOOP
    CONTINUE WHEN item.old_one IS NULL;
    IF item.atthasdef AND item.new_one IS NOT NULL THEN
      EXECUTE format('ALTER TABLE %s ALTER COLUMN %I SET DEFAULT nextval(%L::regclass)', target, item.attname, item.old_one);
      EXECUTE format('ALTER SEQUENCE %s OWNED BY NONE', item.new_one);
      EXECUTE format('DROP SEQUENCE %s', item.new_one);
    END IF;
    IF item.atthasdef OR item.new_one IS NULL THEN
      EXECUTE format('ALTER SEQUENCE %s OWNED BY %s.%I', item.old_one, target, item.attname);
    ELSE
      EXECUTE format('SELECT setval(%L, last_value, is_called) FROM %s', item.new_one, item.old_one);
      PERFORM timeseries_catalog.revoke_all(item.new_one::regclass);
      FOR statement IN SELECT unnest(timeseries_catalog.grants_of(item.old_one::regclass, item.new_one)) LOOP EXECUTE statement; END LOOP;
      old_name := (SELECT relname FROM pg_class WHERE oid = item.old_one::regclass);
      EXECUTE format('ALTER TABLE %s RENAME TO %I', item.old_one, 'ptk_converting_' || item.old_one::regclass::oid::text);
      EXECUTE format('ALTER TABLE %s RENAME TO %I', item.new_one, old_name);
    END IF;
  END LOOP;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.convert_locked(source regclass, time_column text, policy_name text) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  qualified text := timeseries_catalog.name_of(source);
  statements text[];
  statement text;
  made regclass;
  stored text;
  lacks_time boolean;
BEGIN
  PERFORM timeseries_catalog.lock_table(source, 'ACCESS EXCLUSIVE');
  PERFORM timeseries_catalog.require_convertible(source, time_column);
  EXECUTE format('SELECT EXISTS (SELECT 1 FROM %s WHERE %I IS NULL)', source, time_column) INTO lacks_time;
  IF lacks_time THEN
    RAISE EXCEPTION '% cannot be converted, since column "%" is null in some rows', source, time_column USING ERRCODE = 'not_null_violation';
  END IF;
  statements := timeseries_catalog.belongings_of(source);
  stored := timeseries_catalog.stored_columns_of(source);
  EXECUTE format('ALTER TABLE %s RENAME TO %I', qualified, 'ptk_converting_' || source::oid::text);
  made := timeseries_catalog.make_partitioned(qualified, timeseries_catalog.like_clause(source), time_column, timeseries_catalog.owner_of(source));
  PERFORM timeseries_catalog.revoke_all(made);
  PERFORM timeseries_catalog.copy_storage(source, made);
  PERFORM timeseries_catalog.set_policy(made, policy_name);
  PERFORM timeseries_catalog.add_groups(made, source::text, NULL, NULL);
  EXECUTE format('INSERT INTO %s (%s) %s SELECT %s FROM %s', qualified, stored, timeseries_catalog.insert_option(), stored, source);
  PERFORM timeseries_catalog.take_sequences(source, made);
  EXECUTE format('DROP TABLE %s', source);
  FOREACH statement IN ARRAY statements LOOP EXECUTE statement; END LOOP;
  PERFORM timeseries_catalog.require_local_indexes(made);
  RETURN made::oid::text;
END $$;

-- One transaction, which copies the rows and keeps everyone out meanwhile.
CREATE OR REPLACE FUNCTION timeseries_catalog.convert_table(source regclass, time_column text, policy_name text DEFAULT NULL) RETURNS regclass
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM timeseries_catalog.require_convertible(source, time_column);
  RETURN (SELECT said::oid FROM timeseries_catalog.as_owner(source,
    format('SELECT timeseries_catalog.convert_locked(%s::oid, %L, %L)', source::oid, time_column, policy_name)) AS said);
END $$;

-- Under an older snapshot, moving rows would leave behind those that were committed since.
CREATE OR REPLACE FUNCTION timeseries_catalog.require_fresh_snapshots() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('transaction_isolation') NOT LIKE 'read %' THEN
    RAISE EXCEPTION 'time-series tables can be changed only under READ COMMITTED' USING ERRCODE = 'feature_not_supported';
  END IF;
END $$;
