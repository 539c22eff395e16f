-- The server files each new function's source in a transaction of its own, which fails under ptk's search path.
DO $$
BEGIN
  PERFORM set_config('behavior_compat_options', 'skip_insert_gs_source', true);
EXCEPTION WHEN invalid_parameter_value THEN
  -- A release that lacks the option files none.
  NULL;
END $$;
