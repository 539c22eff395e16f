import {beforeAll, describe, expect, it} from 'vitest'
import {identifier, literal} from '../../../src/engine/quoting.js'
import {C} from './session.js'

export function describeTables({rows, one, refused, groups, maintain, create}, engine) {
  const isPostgresql = engine.name === 'postgresql'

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
        comment on index plain_value is 'too'; alter table plain alter column value set statistics 7;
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
      expect(
        await one(
          "select obj_description('plain_value'::regclass), attstattarget from pg_attribute where attrelid = 'plain'::regclass and attname = 'value'",
          'ann',
        ),
      ).toBe('too|7')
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

    it('names what keeps a table from being converted', async () => {
      const convert = `select ${C}.convert_table('timeless', 'time')`
      await rows('create table timeless (time timestamptz); insert into timeless values (null)', 'ann')
      await refused(convert, 'column "time" is null in some rows', 'ann')
      await rows(
        "create function public.all_timeless() returns setof public.timeless language sql as 'select * from public.timeless'",
      )
      await refused(convert, 'all_timeless.* depends on it', 'ann')
    })

    it('maintains a table that was given to another owner', async () => {
      await create('given', 'month', 'ann')
      await rows(
        "alter table public.given owner to bob; insert into public.given values (now() - interval '90 days', 1), (now(), 2)",
      )
      if (isPostgresql)
        expect(await one(`select outcome from ${C}.maintain('given')`, 'bob')).toContain('has a new owner')
      await maintain('given')
      expect(await rows('select value from given', 'bob')).toEqual(['2'])
      await maintain('given', 'bob')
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
}
