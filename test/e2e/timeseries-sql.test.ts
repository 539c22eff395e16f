import fc from 'fast-check'
import {afterAll, beforeAll, describe, expect, it} from 'vitest'
import {identifier, literal} from '../../src/engine/quoting.js'
import {bucketOf, instantsOf, UNIT_NAMES} from './support/buckets.js'
import {describeEachEngine} from './support/engines.js'
import {startSeries} from './support/timeseries.js'

const C = 'timeseries_catalog'

describeEachEngine('time series in SQL', (engine) => {
  const isPostgresql = engine.name === 'postgresql'
  let series
  const rows = async (text, user = 'admin') => (await series[user](text)).split('\n').filter(Boolean)
  const one = async (text, user) => (await rows(text, user)).at(-1)
  const refused = (text, reason, user = 'admin') =>
    expect(series[user](text)).rejects.toThrow(new RegExp(`ERROR: .*${reason}`))
  const policy = (name) => one(`select * from timeseries_views.policies where policyname = ${literal(name)}`)
  const groups = (table) =>
    rows(
      `set timezone = 'UTC'; select starts, ends from timeseries_views.chunkgroups where tablename = ${literal(table)} and starts is not null order by 1`,
    )
  const maintain = async (table, user) => {
    const outcomes = await rows(`select outcome from ${C}.maintain(${literal(`public.${identifier(table)}`)})`, user)
    expect(outcomes.filter((outcome) => outcome !== 'done')).toEqual([])
    return outcomes.length
  }
  const create = (name, policyName, user, columns = 'time timestamptz, value int') =>
    rows(
      `select ${C}.create_table(${literal(name)}, ${literal(columns)}, 'time', ${literal(policyName)}, 'public')`,
      user,
    )

  beforeAll(async () => {
    series = await startSeries(engine)
  }, 600_000)
  afterAll(() => series?.stop())

  describe('policies', () => {
    it("gives the results of Uqbar's manual", async () => {
      expect(await rows('select * from timeseries_views.policies')).toEqual(['infinity|00:00:00|1 mon|t'])
      await rows(`select ${C}.create_policy('policy_test', '2 years', '7 days')`)
      expect(await policy('policy_test')).toBe('policy_test|2 years|7 days|f')
      await rows(
        `select ${C}.alter_policy('policy_test', null, '1 month'); select ${C}.alter_policy('policy_test', null, null, 'policy_1')`,
      )
      await rows(`select ${C}.set_default_policy('policy_1')`)
      expect(await rows('select * from timeseries_views.policies')).toEqual([
        'infinity|00:00:00|1 mon|f',
        'policy_1|2 years|1 mon|t',
      ])
      await refused(`select ${C}.drop_policy('policy_1')`, 'is the default')
      await rows(`select ${C}.set_default_policy('infinity'); select ${C}.drop_policy('policy_1')`)
      expect(await policy('policy_1')).toBeUndefined()
    })

    it('chooses the chunk group, rounds up, and keeps to whole hours', async () => {
      const expected = {
        '10 seconds': '01:00:00|01:00:00',
        '90 Minutes': '02:00:00|01:00:00',
        '47 hours': '47:00:00|01:00:00',
        '2 days': '2 days|1 day',
        '1.2 weeks': '14 days|1 day',
        '6 months': '6 mons|1 day',
        '7months': '7 mons|7 days',
        '3 years': '3 years|7 days',
        '37 months': '3 years 1 mon|1 mon',
        '0s': '00:00:00|1 mon',
        '296533 years': '296533 years|1 mon',
        '15250284 weeks': '106751988 days|1 mon',
        '2147483647 hours': '2147483647:00:00|1 mon',
      }
      const found = await rows(`start transaction; ${Object.keys(expected)
        .map((text) => `select ${C}.create_policy('p${text}', '${text}');`)
        .join('')}
        select * from timeseries_views.policies where policyname like 'p%'; rollback`)
      expect(found).toEqual(Object.entries(expected).map(([text, values]) => `p${text}|${values}|f`))
    })

    it.each([
      ["'-1 day'", 'negative'],
      ["'3 fortnights'", 'no duration'],
      ["'1 day', '0 hours'", 'cannot be 0'],
      ["'1 day', '2 days'", 'shorter than'],
      ["'296534 years'", 'beyond the limit'],
      ["'3558400 months'", 'beyond the limit'],
      ["'15250285 weeks'", 'beyond the limit'],
      ["'106751992 days'", 'beyond the limit'],
      ["'2147483648 hours'", 'beyond the limit'],
    ])('refuses the durations %s', (values, reason) => refused(`select ${C}.create_policy('bad', ${values})`, reason))

    it('drops all or none, and never one that is in use', async () => {
      await rows(`select ${C}.create_policy('a', '1 day'); select ${C}.create_policy('b', '1 day')`)
      await refused(`select ${C}.create_policy('a', '2 days')`, 'already exists')
      await refused(`select ${C}.alter_policy('a', null, null, 'b')`, 'already exists')
      await refused(`select ${C}.alter_policy('infinity', '1 year')`, 'for ever')
      await create('uses_b', 'b')
      await refused(`select ${C}.drop_policies(array['a', 'missing'])`, 'does not exist')
      await refused(`select ${C}.drop_policies(array['a', 'b'])`, 'is used by table')
      expect(await policy('a')).toBeDefined()
      await rows(`drop table public.uses_b; select ${C}.drop_policies(array['a', 'missing', 'b'], true)`)
      expect(await rows('select policyname from timeseries_views.policies')).toEqual(['infinity'])
    })
  })

  describe('tables', () => {
    beforeAll(() => rows(`select ${C}.create_policy('month', '30 days'); select ${C}.create_policy('year', '1 year')`))

    it('takes a row at any time, groups it, and drops only what has wholly expired', async () => {
      await create('weather', 'month', 'ann')
      await rows(
        `insert into weather values ('0001-01-01', 0), ('1900-01-01', 1), (now() - interval '31 days 1 hour', 2), (now() - interval '30 days' + interval '10 minutes', 3),
          (now() - interval '10 days', 4), (now(), 5), ('2999-01-01', 6), ('infinity', 7)`,
        'ann',
      )
      await maintain('weather')
      expect(await rows('select value from public.weather order by 1')).toEqual(['3', '4', '5', '6', '7'])
      expect(await groups('weather')).toHaveLength(7)
      expect(await maintain('weather')).toBe(0)

      await rows(`select ${C}.alter_policy('month', '5 days')`)
      await maintain('weather', 'ann')
      await rows(`insert into weather values (now() - interval '10 days', 8), (now() - interval '3 days', 9)`, 'ann')
      await maintain('weather')
      expect(await rows('select value from public.weather order by 1')).toEqual(['5', '6', '7', '9'])
      await rows(`select ${C}.alter_policy('month', '30 days')`)
    })

    it('aligns groups to the hour, the day, Monday and the first of the month, in the zone that the table was made in', async () => {
      const starts = {
        '1 day': "to_char(starts, 'MI')",
        '1 month': "to_char(starts, 'HH24MI')",
        '1 year': "to_char(starts, 'ID HH24MI')",
        '4 years': "to_char(starts, 'DD HH24MI')",
      }
      const found = []
      for (const [duration, shown] of Object.entries(starts)) {
        found.push(
          ...(await rows(`start transaction; set timezone = 'Asia/Kolkata'; select ${C}.create_policy('p', '${duration}');
            select null::text where ${C}.create_table('aligned', 'time timestamptz', 'time', 'p', 'public') is not null;
            select distinct ${shown} from timeseries_views.chunkgroups where tablename = 'aligned' and starts is not null; rollback`)),
        )
      }
      expect(found).toEqual(['00', '0000', '1 0000', '01 0000'])
    })

    it('leaves neither gaps nor overlaps when the chunk size changes', async () => {
      await rows(`select ${C}.create_policy('changing', '1 year', '1 day')`)
      await create('resized', 'changing', 'admin', 'time timestamp, value int')
      for (const width of ['1 month', '5 hours', '7 days']) {
        await rows(`select ${C}.alter_policy('changing', null, '${width}');
          insert into public.resized select localtimestamp + n * interval '5 hours', n from generate_series(-40, 40) n`)
        await maintain('resized')
        const bounds = (await groups('resized')).map((row) => row.split('|'))
        expect(bounds.slice(1).map(([starts]) => starts)).toEqual(bounds.slice(0, -1).map(([, ends]) => ends))
      }
      expect(await one('select count(*) from public.resized')).toBe('243')
      expect(
        await one("select sum(bytes) from timeseries_views.chunkgroups where tablename = 'resized' and starts is null"),
      ).toBe('0')
    })

    it('reads only the groups that a query needs, joins, and keeps an index for each group', async () => {
      await create('readings', 'year', 'ann', 'time timestamptz, value int, tags text[]')
      const local = isPostgresql ? '' : 'local'
      await rows(
        `create unique index by_time on readings (time, value) ${local}; create index by_tag on readings using gin (tags) ${local};
        select ${C}.prepare('readings', now() - interval '8 weeks', now());
        insert into readings select now() - n * interval '1 day', n from generate_series(0, 49) n;
        create table labels (value int, label text); insert into labels values (3, 'three')`,
        'ann',
      )
      expect(await maintain('readings')).toBe(0)
      const moment = await one("select now() - interval '20 days'")
      const plan = (await rows(`explain select * from public.readings where time = '${moment}'`)).join('\n')
      if (isPostgresql) expect(new Set(plan.match(/ on readings_\d{8}_\d\d\b/g)).size).toBe(1)
      else expect(plan).toMatch(/Selected Partitions: +\d+$/m)
      expect(await one('select label from readings join labels using (value)', 'ann')).toBe('three')
      expect(await one('select count(*) from readings a join readings b using (time)', 'ann')).toBe('50')

      const part = await one(
        isPostgresql
          ? "select inhrelid::regclass from pg_inherits where inhparent = 'public.by_time'::regclass limit 1"
          : "select relname from pg_partition where parentid = 'public.by_time'::regclass limit 1",
      )
      await rows(
        isPostgresql
          ? `alter index by_time rename to by_moment; alter index ${part} set (fillfactor = 80); alter index ${part} reset (fillfactor);
            reindex index ${part}; alter index ${part} set tablespace pg_default; alter index ${part} rename to one_part; reindex table readings;`
          : `alter index by_time rename to by_moment; alter index by_moment set (fillfactor = 80); alter index by_moment reset (fillfactor);
            alter index by_moment modify partition ${part} unusable; alter index by_moment rebuild partition ${part};
            reindex index by_moment partition ${part}; alter index by_moment rename partition ${part} to one_part;`,
        'ann',
      )
      await rows(`select ${C}.set_policy('readings', 'month')`, 'ann')
      await maintain('readings')
      await refused('insert into readings select time, value from readings limit 1', 'duplicate key', 'ann')
      expect(Number(await one('select count(*) from public.readings'))).toBeLessThan(38)
      await rows('drop index by_moment, by_tag', 'ann')
    })

    it('converts a table with its rows, indexes, defaults, sequence and rights', async () => {
      await rows(
        `create table plain (id serial, time timestamptz default now(), value int check (value > 0), primary key (id, time)) with (fillfactor = 70);
        alter default privileges grant insert on tables to bob;
        create index plain_value on plain (value); grant select on plain to bob; comment on table plain is 'kept';
        insert into plain (time, value) select now() - n * interval '9 days', n from generate_series(1, 30) n;
        create view on_plain as select * from plain`,
        'ann',
      )
      const convert = `select ${C}.convert_table('public.plain', 'time', 'year')`
      await refused(convert, 'on_plain.* depends on it')
      await rows(`drop view public.on_plain; ${convert}`)
      await rows('insert into plain (value) values (31)', 'ann')
      expect(await one("select count(*), max(id), obj_description('plain'::regclass) from plain", 'bob')).toBe(
        '31|31|kept',
      )
      await refused('insert into plain (value) values (0)', 'check constraint', 'ann')
      expect(
        await rows(
          "select relname from pg_class where oid in (select indexrelid from pg_index where indrelid = 'public.plain'::regclass) order by 1",
        ),
      ).toEqual(['plain_pkey', 'plain_value'])
      expect(await one("select nextval('plain_id_seq')", 'ann')).toBe('33')
      await refused('insert into plain (id, value) values (99, 1)', 'ermission denied', 'bob')
      expect(
        await one(
          "select count(*) from pg_class where relname like 'plain%' and relkind = 'r' and not 'fillfactor=70' = any (coalesce(reloptions, '{none}'))",
        ),
      ).toBe('0')
      await rows('alter default privileges revoke insert on tables from bob', 'ann')
      expect((await groups('plain')).length).toBeGreaterThan(30)

      await rows(
        'create table keyed (id int primary key, time timestamptz); insert into keyed values (1, now())',
        'ann',
      )
      await refused(`select ${C}.convert_table('keyed', 'time')`, 'must include', 'ann')
      expect(await one('select id from keyed', 'ann')).toBe('1')
    })

    it.runIf(isPostgresql)('converts a table with an identity and a generated column', async () => {
      await rows(
        `create table counted (id int generated always as identity, twice int generated always as (2 * id) stored, time timestamp);
        insert into counted (time) values (now()); select ${C}.convert_table('counted', 'time'); insert into counted (time) values ('2999-01-01')`,
        'ann',
      )
      await maintain('counted')
      expect(await rows("select twice, nextval('counted_id_seq') from counted order by 1", 'ann')).toEqual([
        '2|3',
        '4|4',
      ])
    })

    it('keeps names as names', async () => {
      const name = `Odd "Table"; it's %s`
      await rows(
        `select ${C}.create_policy(${literal(name)}, '2 days');
        select ${C}.create_table(${literal(name)}, ${literal(`${identifier(name)} timestamptz`)}, ${literal(name)}, ${literal(name)});
        insert into ${identifier(name)} values (now() - interval '1 day'), (now() - interval '9 days')`,
        'ann',
      )
      await maintain(name)
      expect(await one(`select count(*) from ${identifier(name)}`, 'ann')).toBe('1')
      await refused(
        `select ${C}.create_table('t', 'time timestamptz); drop table weather; create table u (time timestamptz', 'time')`,
        'one list',
        'ann',
      )
      await refused(`select ${C}.create_table('t', 'time int', 'time')`, 'no column "time" of type timestamp', 'ann')
    })

    it("lets no user change another's policy or drop their rows", async () => {
      await rows(`select ${C}.create_policy('anns', '1 year')`, 'ann')
      await create('bobs', 'anns', 'bob')
      await rows("insert into bobs values (now() - interval '100 days', 1)", 'bob')
      await maintain('bobs')
      await refused(`select ${C}.alter_policy('anns', '2 years')`, 'must be owner of policy', 'bob')
      await refused(`select ${C}.drop_policy('month')`, 'must be owner of policy', 'bob')
      for (const attempt of [
        `select ${C}.alter_policy('anns', '10 days')`,
        `select ${C}.set_policy('bobs', 'month')`,
        `select ${C}.maintain('bobs')`,
        `select ${C}.attempt('bobs', 'drop', null, 'infinity')`,
        `select ${C}.drop_group('bobs', (select min(ends) from timeseries_views.chunkgroups where tablename = 'bobs'))`,
        `select ${C}.set_default_policy('anns')`,
        `update ${C}.policy set duration = '1 hour'`,
        `delete from ${C}.registration`,
      ])
        await refused(attempt, '(must be owner|ermission denied)', 'ann')
      await rows(`select ${C}.alter_policy('anns', '2 years')`, 'ann')
      expect(await one('select count(*) from bobs', 'bob')).toBe('1')
    })

    it("runs a table's code with its owner's rights alone, when the superuser maintains it", async () => {
      await create('trap', 'year', 'bob')
      await rows('create schema own authorization bob')
      await rows(
        `create function own.bait(int) returns int language plpgsql immutable as 'begin if current_user <> ''bob'' then raise exception ''ran as %'', current_user; end if; return $1; end';
        create index on trap (own.bait(value)) ${isPostgresql ? '' : 'local'};
        insert into trap values (now() - interval '100 days', 1)`,
        'bob',
      )
      if (isPostgresql) expect(await maintain('trap')).toBe(1)
      else expect(await one(`select outcome from ${C}.maintain('public.trap')`)).toContain('only its owner')
      await maintain('trap', 'bob')
    })

    it.runIf(isPostgresql)("does not let a table's trigger act for the superuser in the catalog", async () => {
      await create('lure', 'month', 'ann')
      await rows(
        `create function lure() returns trigger language plpgsql as $$ begin perform ${C}.set_policy('public.bobs', 'month'); return old; end $$;
        create trigger lure before delete on lure for each row execute function lure(); insert into lure values ('1999-01-01', 1)`,
        'ann',
      )
      expect(await one(`select outcome from ${C}.maintain('public.lure')`)).toContain(
        'must be owner of table public.bobs',
      )
    })

    it('keeps a fresh row where the zone was set as an offset', async () => {
      await rows(`set time zone -11; select ${C}.create_policy('hours', '2 hours'); select ${C}.create_table('west', 'time timestamp', 'time', 'hours');
        insert into public.west values (now()::timestamp), (now()::timestamp - interval '4 hours')`)
      await maintain('west')
      expect(await one('select count(*) from public.west')).toBe('1')
    })
  })

  describe('operators', () => {
    beforeAll(() =>
      rows(
        `select ${C}.create_table('t1', 'time timestamptz, id int, value int', 'time');
        insert into t1 values ('2022-06-02 00:01+08', 1, 9), ('2022-06-02 00:04+08', 1, 11), ('2022-06-02 00:06+08', 1, 10), ('2022-06-02 00:07+08', 1, 11), ('2022-06-02 00:15+08', 1, 12)`,
        'ann',
      ),
    )
    const inShanghai = (text) => rows(`set timezone = 'Asia/Shanghai'; ${text}`, 'ann')

    it("gives the results of Uqbar's manual", async () => {
      expect(
        await inShanghai(
          "select time_bucket('2 minute',time) as bucket, sum(value) from t1 group by bucket order by bucket",
        ),
      ).toEqual([
        '2022-06-02 00:00:00+08|9',
        '2022-06-02 00:04:00+08|11',
        '2022-06-02 00:06:00+08|21',
        '2022-06-02 00:14:00+08|12',
      ])
      const counts = (call) =>
        inShanghai(`select to_char(${call}, 'MI') as bucket, count(value) from t1 group by bucket order by bucket asc`)
      expect(await counts("time_bucket('5minute',time,'2001-1-1 00:00:00'::timestamp)")).toEqual([
        '00|2',
        '05|2',
        '15|1',
      ])
      expect(await counts("time_bucket('5minute',time,'1minute'::interval)")).toEqual(['01|2', '06|2', '11|1'])
      await rows(
        `create table weather_metrics (time timestamp, city_name text, temp_c float8);
        insert into weather_metrics values ('2022-06-02', 'beijing', 31), ('2022-06-01', 'beijing', 30), ('2022-06-01', 'shanghai', 29), (null, 'shanghai', 0), ('2022-06-03', 'shanghai', null)`,
        'ann',
      )
      expect(
        await inShanghai(
          `select city_name, ${C}.first(temp_c,time), ${C}.last(temp_c,time) from weather_metrics group by city_name order by 1`,
        ),
      ).toEqual(['beijing|30|31', 'shanghai|29|'])
    })

    it('takes the first and the last row where times are equal, also before 2000', async () => {
      const constant = "timestamptz '1969-07-20 20:17:40.000001+00'"
      expect(
        await inShanghai(
          `select ${C}.first(n::text, ${constant}), ${C}.last(n::text, ${constant}), ${C}.first(n, ${constant} - n * interval '1 microsecond') from generate_series(1, 5) n`,
        ),
      ).toEqual(['1|5|5'])
    })

    it('has every other operator that the manual lists', async () => {
      expect(
        await inShanghai(`select count(*), count(distinct value), round(avg(value), 1), median(value), mode() within group (order by value), round(stddev(value), 2), sum(value),
          max(value), min(value), percentile_cont(0.25) within group (order by value), top(value, 3) from t1`),
      ).toEqual(['5|4|10.6|11|11|1.14|53|12|9|10|{12,11,11}'])
      expect(await inShanghai('select median(n) from (values (1), (2), (null), (4), (9)) v (n)')).toEqual(['3'])
      expect(
        await inShanghai(
          'select sum(value) over (order by time), round(avg(value) over (order by time rows 1 preceding), 1) from t1 order by time limit 2',
        ),
      ).toEqual(['9|9.0', '20|10.0'])
      const calls = [
        'abs(-2)',
        'acos(1)',
        'asin(0)',
        'atan(0)',
        'atan2(0, 1)',
        'ceil(1.2)',
        'cos(0)',
        'exp(0)',
        'floor(1.8)',
        'ln(1)',
        'log(100)',
        'pow(2, 3)',
        'round(1.6)',
        'sin(0)',
        'sqrt(9)',
        'tan(0)',
        'cot(pi() / 4)',
      ]
      expect(await inShanghai(`select ${calls.map((call) => `${call}::int`).join(', ')}`)).toEqual([
        '2|0|0|0|0|2|1|1|1|0|2|8|2|0|3|0|1',
      ])
    })

    it('samples each value equally often', async () => {
      const samples = (
        await inShanghai(
          'select sample(n, 3) from generate_series(1, 10) n, generate_series(1, 1000) round group by round',
        )
      ).map((row) => JSON.parse(row.replace('{', '[').replace('}', ']')))
      expect(samples.every((sample) => new Set(sample).size === 3)).toBe(true)
      // Six standard deviations.
      for (let n = 1; n <= 10; n++)
        expect(Math.abs(samples.filter((sample) => sample.includes(n)).length - 300)).toBeLessThan(87)
      expect(await inShanghai('select sample(n, 3), top(n, 3) from generate_series(7, 7) n')).toEqual(['{7}|{7}'])
    })

    it('knows every unit, its plural and its abbreviation', async () => {
      const expected = {
        '10 microsecond|10 microseconds|10us': '2022-06-02 13:47:29.12345',
        '1 millisecond|1 milliseconds|1ms': '2022-06-02 13:47:29.123',
        '1 second|1 seconds|1s': '2022-06-02 13:47:29',
        '1 minute|1 minutes|1m|1 MIN': '2022-06-02 13:47:00',
        '1 hour|1 hours|1h': '2022-06-02 13:00:00',
        '1 day|1 days|1d': '2022-06-02 00:00:00',
        '1 week|1 weeks|1w': '2022-05-30 00:00:00',
        '1 month|1 months|1mon': '2022-06-01 00:00:00',
        '1 year|1 years|1y': '2022-01-01 00:00:00',
        '1 decade|1 decades|1 dec': '2021-01-01 00:00:00',
        '1 century|1 centuries|1c': '2001-01-01 00:00:00',
        '1 millennium|1 millenniums|1 millennia|1 mil': '2001-01-01 00:00:00',
      }
      const pairs = Object.entries(expected).flatMap(([widths, start]) =>
        widths.split('|').map((width) => [width, start]),
      )
      expect(
        await inShanghai(
          pairs.map(([width]) => `select time_bucket('${width}', timestamp '2022-06-02 13:47:29.123456')`).join(';'),
        ),
      ).toEqual(pairs.map(([, start]) => start))
    })

    it.each([
      ['Europe/Berlin', '2010-03-28', 23],
      ['America/Havana', '2010-10-31', 25],
      ['America/Sao_Paulo', '2010-02-20', 25],
      ['America/Sao_Paulo', '2010-10-17', 23],
    ])('gives the day of a change of the clocks in %s one bucket', async (zone, day, hours) => {
      const moments = `select timestamptz '${day} 12:00' + n * interval '1 hour' as t from generate_series(-20, 20) n`
      expect(
        await rows(
          `set timezone = '${zone}'; select count(*), min(t) = time_bucket('1 day', t) from (${moments}) m where to_char(t, 'YYYY-MM-DD') = '${day}' group by time_bucket('1 day', t)`,
          'ann',
        ),
      ).toEqual([`${hours}|t`])
    })

    it.runIf(isPostgresql)('starts a day at midnight where the hour before it is skipped', async () => {
      expect(
        await one(
          "set timezone = 'XST3XDT,M3.5.6/23,M10.5.0/0'; select time_bucket('1 day', timestamptz '2024-03-31 00:30')",
          'ann',
        ),
      ).toBe('2024-03-31 00:00:00-02')
    })

    it.each([
      ['0 minutes', 'more than zero'],
      ['-1 day', 'more than zero'],
      ['5', 'has no unit'],
      ['1 month 1 day', 'mixes months'],
    ])('refuses the width %s', (width, reason) => refused(`select time_bucket('${width}', now())`, reason, 'ann'))

    // The zones' rules of these years are the same in every release of the zone database.
    it.each(['UTC', 'Asia/Kolkata', 'Europe/Berlin', 'America/Sao_Paulo', 'America/Havana', 'no zone'])(
      'agrees with an independent calculation in %s',
      async (name) => {
        const zone = name === 'no zone' ? 'UTC' : name
        const second = (from, to) =>
          fc.integer({min: Date.UTC(from, 0) / 1000, max: Date.UTC(to, 0) / 1000}).map((seconds) => seconds * 1000)
        const changes = [
          '2010-03-28T01:00Z',
          '2010-10-31T01:00Z',
          '2010-02-21T02:00Z',
          '2010-10-17T03:00Z',
          '2010-03-14T05:00Z',
          '2010-10-31T05:00Z',
          '2001-01-01T00:00Z',
          '1999-12-27T00:00Z',
        ]
        const nearChange = fc
          .tuple(fc.constantFrom(...changes), fc.integer({min: -50, max: 50}))
          .map(([time, halves]) => Date.parse(time) + halves * 1_800_000)
        const third = fc.oneof(
          fc.constant({}),
          fc.record({offsetMs: fc.integer({min: -100, max: 100}).map((halves) => halves * 1_800_000)}),
          fc.record({originMs: second(1995, 2014).filter((reading) => instantsOf(reading, zone).length === 1)}),
        )
        const cases = fc
          .sample(
            fc.tuple(
              fc.oneof(fc.constant(1), fc.integer({min: 2, max: 7})),
              fc.constantFrom(...UNIT_NAMES.filter((unit) => unit !== 'decade' || zone === 'UTC')),
              fc.oneof(second(1998, 2014), nearChange),
              fc.oneof(fc.constant(0), fc.nat(999_999)),
              third,
            ),
            {seed: 20_010_101, numRuns: 500},
          )
          .map(([count, unit, ms, fraction, rest]) => ({
            count,
            unit,
            zone,
            micros: BigInt(ms) * 1000n + BigInt(fraction),
            ...rest,
          }))
        const type = name === 'no zone' ? 'timestamp' : 'timestamptz'
        const text = (micros) => {
          const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n
          return `${new Date(Number((micros - fraction) / 1000n)).toISOString().slice(0, 19).replace('T', ' ')}.${String(fraction).padStart(6, '0')}`
        }
        const call = ({count, unit, micros, originMs, offsetMs}) => {
          const more =
            originMs === undefined
              ? offsetMs === undefined
                ? ''
                : `, interval '${offsetMs / 1000} seconds'`
              : `, ${type} '${text(BigInt(originMs) * 1000n)}'`
          return `time_bucket('${count} ${unit}', ${type} '${text(micros)}+00'${more})`
        }
        const inUtc = type === 'timestamp' ? '' : " at time zone 'UTC'"
        const found = await rows(
          `set timezone = '${name === 'no zone' ? 'Europe/Berlin' : zone}'; ${cases.map((each) => `select to_char(${call(each)}${inUtc}, 'YYYY-MM-DD HH24:MI:SS.US')`).join(';\n')}`,
          'ann',
        )
        expect(cases.map((each, index) => `${call(each)} = ${found[index]}`)).toEqual(
          cases.map((each) => `${call(each)} = ${text(bucketOf(each))}`),
        )
      },
    )
  })
})
