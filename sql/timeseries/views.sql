CREATE OR REPLACE VIEW timeseries_catalog.tables AS
SELECT r.relation, r.policy_id, r.zone, p.name AS policy_name, p.duration, p.chunk_group_duration,
  a.attname::text AS time_column, a.atttypid = 'timestamptz'::regtype AS has_zone
FROM timeseries_catalog.registration r
JOIN timeseries_catalog.policy p ON p.id = r.policy_id
JOIN pg_attribute a ON a.attrelid = r.relation AND a.attname::text = timeseries_catalog.time_column_of(r.relation)
-- A later table may have been given the id of one that was dropped.
WHERE timeseries_catalog.has_our_layout(r.relation);

CREATE OR REPLACE VIEW timeseries_views.policies AS
SELECT name AS policyname, duration, chunk_group_duration AS chunkgroupduration, is_default AS "default"
FROM timeseries_catalog.policy ORDER BY id;

CREATE OR REPLACE VIEW timeseries_views.tables AS
SELECT n.nspname::text AS schemaname, c.relname::text AS tablename, t.time_column AS timecolumn, t.policy_name AS policyname,
  t.zone AS timezone, t.relation
FROM timeseries_catalog.tables t JOIN pg_class c ON c.oid = t.relation JOIN pg_namespace n ON n.oid = c.relnamespace;

-- A catch-all has no bounds here.
CREATE OR REPLACE VIEW timeseries_views.chunkgroups AS
SELECT schemaname, tablename, (part).name AS chunkgroupname,
  CASE WHEN (part).is_group THEN (part).starts END AS starts, CASE WHEN (part).is_group THEN (part).ends END AS ends,
  timeseries_catalog.bytes_of(relation, (part).id) AS bytes
FROM (SELECT t.*, timeseries_catalog.partitions_of(t.relation) AS part FROM timeseries_views.tables t OFFSET 0) AS parts;

GRANT SELECT ON timeseries_catalog.tables, timeseries_views.policies, timeseries_views.tables, timeseries_views.chunkgroups TO PUBLIC;
