-- The time-series catalog, format 1. Every file here runs in one transaction, and may run again.
-- openGauss's default mode reads '' as NULL and divides integers into fractions, so the shared files rely on neither.

DO $$
BEGIN
  IF NOT EXISTS (SELECT 1 FROM pg_namespace WHERE nspname = 'timeseries_catalog') THEN
    CREATE SCHEMA timeseries_catalog;
    CREATE SCHEMA timeseries_views;
    GRANT USAGE ON SCHEMA timeseries_catalog, timeseries_views TO PUBLIC;

    CREATE TABLE timeseries_catalog.catalog_format (version integer NOT NULL, digest text);
    INSERT INTO timeseries_catalog.catalog_format (version) VALUES (1);

    -- A duration of zero keeps rows for ever. The owner is a name, since a dump does not keep the ids of roles.
    CREATE TABLE timeseries_catalog.policy (
      id integer PRIMARY KEY,
      name text NOT NULL UNIQUE,
      duration interval NOT NULL,
      chunk_group_duration interval NOT NULL,
      is_default boolean NOT NULL,
      owner text NOT NULL
    );
    INSERT INTO timeseries_catalog.policy VALUES (1, 'infinity', interval '0 hours', interval '1 month', true, current_user);

    -- The row of a dropped table stays until another is registered, so readers go through timeseries_catalog.tables.
    CREATE TABLE timeseries_catalog.registration (
      relation regclass NOT NULL,
      policy_id integer NOT NULL,
      zone text NOT NULL
    );

    -- Has a row only inside a transaction in which the superuser acts as a table's owner, so no other session sees one.
    CREATE TABLE timeseries_catalog.acting (role_name text NOT NULL);
    GRANT SELECT ON timeseries_catalog.acting, timeseries_catalog.catalog_format, timeseries_catalog.policy, timeseries_catalog.registration TO PUBLIC;
  END IF;
END $$;

-- Inside a SECURITY DEFINER function, current_user is the superuser.
CREATE OR REPLACE FUNCTION timeseries_catalog.caller() RETURNS name
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT coalesce((SELECT role_name::name FROM timeseries_catalog.acting),
    CASE current_setting('role') WHEN 'none' THEN session_user ELSE current_setting('role')::name END)
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.acts_for(role_name text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN coalesce(pg_has_role(timeseries_catalog.caller(), role_name::name, 'USAGE'), false);
EXCEPTION WHEN undefined_object THEN
  -- What a dropped role has left is the superuser's.
  RETURN pg_has_role(timeseries_catalog.caller(), 10::oid, 'USAGE');
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.owner_of(relation regclass) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT pg_get_userbyid(relowner)::text FROM pg_class WHERE oid = $1
$$;

-- Quoted, and with its schema whatever the search path is.
CREATE OR REPLACE FUNCTION timeseries_catalog.name_of(relation regclass) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT quote_ident(n.nspname) || '.' || quote_ident(c.relname)
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = $1
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.require_owner(relation regclass) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF NOT timeseries_catalog.acts_for(timeseries_catalog.owner_of(relation)) THEN
    RAISE EXCEPTION 'must be owner of table %', relation USING ERRCODE = 'insufficient_privilege';
  END IF;
END $$;

-- The server would cut a longer name short in silence.
CREATE OR REPLACE FUNCTION timeseries_catalog.checked_name(given text) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF coalesce(octet_length(given), 0) NOT BETWEEN 1 AND 63 OR given ~ '[[:cntrl:]]' THEN
    RAISE EXCEPTION 'a name must be one line of 1 to 63 bytes' USING ERRCODE = 'invalid_name';
  END IF;
  RETURN given;
END $$;
