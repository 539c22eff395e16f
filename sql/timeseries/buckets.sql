-- time_bucket. The SQL functions here have no SET clause, so that the planner can inline them and, for a constant
-- width, work out the kind of bucket once.

CREATE OR REPLACE FUNCTION timeseries_catalog.parse_width(written text) RETURNS interval
LANGUAGE plpgsql IMMUTABLE STRICT /*parallel*/ SET search_path = pg_catalog, pg_temp SET intervalstyle = postgres AS $$
BEGIN
  IF written !~* '[a-z:]' THEN
    RAISE EXCEPTION 'the bucket width "%" has no unit', written USING ERRCODE = 'invalid_parameter_value';
  END IF;
  RETURN written::interval;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.months_in(width interval) RETURNS integer
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT (extract(year FROM $1) * 12 + extract(month FROM $1))::integer
$$;

-- Months and days follow the calendar. Any other width is a fixed time: 'short' if it divides a quarter of an hour.
CREATE OR REPLACE FUNCTION timeseries_catalog.kind_of(width interval) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT /*parallel*/ AS $$
DECLARE
  months integer := timeseries_catalog.months_in(width);
  days integer := extract(day FROM width);
  seconds numeric := round(extract(epoch FROM width - pg_catalog.date_trunc('day', width))::numeric, 6);
BEGIN
  IF least(months, days, seconds) < 0 OR greatest(months, days, seconds) = 0 THEN
    RAISE EXCEPTION 'the bucket width must be more than zero, and is %', width USING ERRCODE = 'invalid_parameter_value';
  ELSIF months > 0 AND greatest(days, seconds) > 0 THEN
    RAISE EXCEPTION 'the bucket width % mixes months with shorter units', width USING ERRCODE = 'invalid_parameter_value';
  END IF;
  RETURN CASE WHEN months > 0 THEN 'months' WHEN seconds = 0 THEN 'days' WHEN days = 0 AND 900 % seconds = 0 THEN 'short' ELSE 'time' END;
END $$;

-- Exact, where the epoch as a fraction would be rounded.
CREATE OR REPLACE FUNCTION timeseries_catalog.microseconds_in(span interval) RETURNS bigint
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT extract(epoch FROM pg_catalog.date_trunc('second', $1))::bigint * 1000000 + extract(microseconds FROM $1)::bigint % 1000000
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.remainder(span interval, width interval) RETURNS interval
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT (timeseries_catalog.microseconds_in($1) % timeseries_catalog.microseconds_in($2) + timeseries_catalog.microseconds_in($2))
    % timeseries_catalog.microseconds_in($2) * interval '1 microsecond'
$$;

-- Where the server has date_bin, postgresql.sql puts that in the place of these two.
CREATE OR REPLACE FUNCTION timeseries_catalog.bin(width interval, moment timestamp, origin timestamp) RETURNS timestamp
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT CASE WHEN pg_catalog.isfinite($2) THEN $2 - timeseries_catalog.remainder($2 - $3, $1) ELSE $2 END
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.bin(width interval, moment timestamptz, origin timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE /*parallel*/ AS $$
  SELECT CASE WHEN pg_catalog.isfinite($2) THEN $2 - timeseries_catalog.remainder($2 - $3, $1) ELSE $2 END
$$;

-- The first instant at which the session's clock reads this. Where clocks go back, a cast gives the second.
CREATE OR REPLACE FUNCTION timeseries_catalog.instant(reading timestamp) RETURNS timestamptz
LANGUAGE plpgsql STABLE STRICT /*parallel*/ AS $$
DECLARE
  by_yesterdays_offset timestamptz := (reading - interval '1 day')::timestamptz + interval '24 hours';
BEGIN
  RETURN CASE WHEN by_yesterdays_offset::timestamp = reading THEN by_yesterdays_offset ELSE reading::timestamptz END;
END $$;

-- The same for a midnight, and faster. It can be the start of a repeated hour, or the end of a skipped one.
CREATE OR REPLACE FUNCTION timeseries_catalog.midnight(reading timestamp) RETURNS timestamptz
LANGUAGE sql STABLE /*parallel*/ AS $$
  SELECT least($1::timestamptz, ($1 - interval '1 microsecond')::timestamptz + interval '1 microsecond')
$$;

-- Whether no midnight from 2001 to 2060 is repeated in the session's zone, so that a cast will do for `midnight`.
-- Declared immutable so that it runs once, when the statement is planned. Only weeks with a change of the clocks are searched.
CREATE OR REPLACE FUNCTION timeseries_catalog.has_plain_midnights() RETURNS boolean
LANGUAGE plpgsql IMMUTABLE /*parallel*/ SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN NOT EXISTS (
    SELECT 1 FROM (
      SELECT monday + generate_series(0, 7) * interval '24 hours' AS reading
      FROM generate_series(timestamp '2000-12-25', timestamp '2060-01-01', interval '168 hours') AS weeks (monday)
      WHERE monday::timestamptz + interval '168 hours' <> (monday + interval '168 hours')::timestamptz
    ) AS days WHERE reading::timestamptz <> timeseries_catalog.midnight(reading));
END $$;

-- Bucket n starts at origin + n * width + shift. This guesses n, for the two functions below to correct.
CREATE OR REPLACE FUNCTION timeseries_catalog.guess_bucket(width interval, moment timestamp, origin timestamp) RETURNS integer
LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT pg_catalog.floor(CASE WHEN timeseries_catalog.months_in($1) = 0 THEN extract(day FROM $2 - $3) / extract(day FROM $1)
    ELSE ((extract(year FROM $2) - extract(year FROM $3)) * 12 + extract(month FROM $2) - extract(month FROM $3))
      / timeseries_catalog.months_in($1) END)::integer
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.by_calendar(width interval, moment timestamp, origin timestamp, shift interval)
RETURNS timestamp LANGUAGE plpgsql IMMUTABLE STRICT /*parallel*/ AS $$
DECLARE
  n integer;
BEGIN
  IF NOT pg_catalog.isfinite(moment) THEN RETURN moment; END IF;
  n := timeseries_catalog.guess_bucket(width, moment - shift, origin);
  WHILE origin + (n + 1) * width + shift <= moment LOOP n := n + 1; END LOOP;
  WHILE origin + n * width + shift > moment LOOP n := n - 1; END LOOP;
  RETURN origin + n * width + shift;
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.by_calendar(width interval, moment timestamptz, origin timestamp, shift interval)
RETURNS timestamptz LANGUAGE plpgsql STABLE STRICT /*parallel*/ AS $$
DECLARE
  n integer;
BEGIN
  IF NOT pg_catalog.isfinite(moment) THEN RETURN moment; END IF;
  n := timeseries_catalog.guess_bucket(width, moment::timestamp - shift, origin);
  WHILE timeseries_catalog.instant(origin + (n + 1) * width + shift) <= moment LOOP n := n + 1; END LOOP;
  WHILE timeseries_catalog.instant(origin + n * width + shift) > moment LOOP n := n - 1; END LOOP;
  RETURN timeseries_catalog.instant(origin + n * width + shift);
END $$;

CREATE OR REPLACE FUNCTION timeseries_catalog.bucket(width interval, moment timestamp, origin timestamp, shift interval)
RETURNS timestamp LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT CASE WHEN timeseries_catalog.kind_of($1) <> 'months' THEN timeseries_catalog.bin($1, $2, $3 + $4)
    WHEN $1 = interval '1 month' AND $3 + $4 = timestamp '2001-01-01' THEN pg_catalog.date_trunc('month', $2)
    ELSE timeseries_catalog.by_calendar($1, $2, $3, $4) END
$$;

CREATE OR REPLACE FUNCTION timeseries_catalog.bucket(width interval, moment timestamptz, origin timestamptz, shift interval)
RETURNS timestamptz LANGUAGE sql STABLE /*parallel*/ AS $$
  SELECT CASE WHEN timeseries_catalog.kind_of($1) IN ('short', 'time') THEN timeseries_catalog.bin($1, $2, $3 + $4)
    ELSE timeseries_catalog.by_calendar($1, $2, $3::timestamp, $4) END
$$;

-- A short width fits every zone alike. For the others, the literal is read in the session's zone when the statement
-- is planned, where a cast would be repeated for each row.
CREATE OR REPLACE FUNCTION public.time_bucket(bucket_width interval, "time" timestamptz)
RETURNS timestamptz LANGUAGE sql STABLE /*parallel*/ AS $$
  SELECT CASE timeseries_catalog.kind_of($1)
    WHEN 'short' THEN timeseries_catalog.bin($1, $2, timestamptz '2001-01-01 00:00+00')
    WHEN 'time' THEN timeseries_catalog.bin($1, $2, timestamptz '2001-01-01 00:00')
    ELSE CASE WHEN timeseries_catalog.has_plain_midnights() AND $2 >= timestamptz '2001-01-02 00:00+00' AND $2 < timestamptz '2059-12-31 00:00+00'
      THEN timeseries_catalog.bucket($1, $2::timestamp, timestamp '2001-01-01', interval '0 hours')::timestamptz
      ELSE timeseries_catalog.midnight(timeseries_catalog.bucket($1, $2::timestamp, timestamp '2001-01-01', interval '0 hours')) END END
$$;

CREATE OR REPLACE FUNCTION public.time_bucket(bucket_width interval, "time" timestamptz, "offset" interval)
RETURNS timestamptz LANGUAGE sql STABLE /*parallel*/ AS $$
  SELECT timeseries_catalog.bucket($1, $2, timestamp '2001-01-01'::timestamptz, $3)
$$;

CREATE OR REPLACE FUNCTION public.time_bucket(bucket_width interval, "time" timestamptz, origin timestamptz)
RETURNS timestamptz LANGUAGE sql STABLE /*parallel*/ AS $$
  SELECT timeseries_catalog.bucket($1, $2, $3, interval '0 hours')
$$;

CREATE OR REPLACE FUNCTION public.time_bucket(bucket_width interval, "time" timestamp)
RETURNS timestamp LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT timeseries_catalog.bucket($1, $2, timestamp '2001-01-01', interval '0 hours')
$$;

CREATE OR REPLACE FUNCTION public.time_bucket(bucket_width interval, "time" timestamp, "offset" interval)
RETURNS timestamp LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT timeseries_catalog.bucket($1, $2, timestamp '2001-01-01', $3)
$$;

CREATE OR REPLACE FUNCTION public.time_bucket(bucket_width interval, "time" timestamp, origin timestamp)
RETURNS timestamp LANGUAGE sql IMMUTABLE /*parallel*/ AS $$
  SELECT timeseries_catalog.bucket($1, $2, $3, interval '0 hours')
$$;

-- The same six, with the width as text.
DO $$
DECLARE
  type_name text;
  third text;
BEGIN
  FOREACH type_name IN ARRAY ARRAY['timestamp', 'timestamptz'] LOOP
    FOREACH third IN ARRAY ARRAY[' ', ', "offset" interval', ', origin ' || type_name] LOOP
      EXECUTE format(
        'CREATE OR REPLACE FUNCTION public.time_bucket(bucket_width text, "time" %s%s) RETURNS %s LANGUAGE sql %s /*parallel*/ AS %L',
        type_name, third, type_name, CASE type_name WHEN 'timestamp' THEN 'IMMUTABLE' ELSE 'STABLE' END,
        'SELECT public.time_bucket(timeseries_catalog.parse_width($1), $2' || CASE third WHEN ' ' THEN ')' ELSE ', $3)' END);
    END LOOP;
  END LOOP;
END $$;
