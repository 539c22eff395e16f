import {expect, it} from 'vitest'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {startSeries} from '../test/e2e/support/timeseries.js'
import {compare, inTurn, say, spread} from './support/figures.js'

const ROUNDS = 5
const ROWS = 10_000_000
const DAYS = 10
const COLUMNS = 'time timestamptz not null, device int, value float8'
const ORIGIN = "timestamptz '2001-01-01'"

const load = (table, rows, since, days) =>
  `insert into ${table} select ${since} + n * interval '${(days * 86_400) / rows} seconds', n % 100, n from generate_series(0, ${rows - 1}) n`

it('loads, buckets and expires ten million rows, beside what PostgreSQL has built in', async () => {
  const {admin, stop} = await startSeries(POSTGRESQL, {db_conf: {max_wal_size: '4GB', autovacuum: 'off'}})
  const run = (text) =>
    admin(`set timezone = 'Europe/Berlin'; set max_parallel_workers_per_gather = 0; set jit = off;\n${text}`)
  try {
    const since = `timestamptz '${await run(`select current_date - ${DAYS + 5}`)}'`
    await run(`select timeseries_catalog.create_policy('bench', '1 year', '1 day');
      select timeseries_catalog.create_table('ours', '${COLUMNS}', 'time', 'bench');
      select timeseries_catalog.prepare('ours', ${since}, now());
      create table native (${COLUMNS}) partition by range (time);
      select format('create table native_%s partition of native for values from (%L) to (%L)', n, ${since} + n * interval '1 day', ${since} + (n + 1) * interval '1 day')
      from generate_series(0, ${DAYS + 8}) n \\gexec
      select 1`)
    await compare('Loading', 3, {
      name: 'native partitions',
      most: 1.2,
      between: () => run('truncate ours, native; checkpoint'),
      ours: () => run(load('ours', ROWS, since, DAYS)),
      yardstick: () => run(load('native', ROWS, since, DAYS)),
    })
    await run('vacuum (freeze, analyze) ours')

    const sums = (bucket) =>
      run(`select count(*), sum(total) from (select ${bucket}, sum(value) as total from ours group by 1) as buckets`)
    for (const [width, yardstick] of [
      ['5 minutes', `date_bin('5 minutes', time, ${ORIGIN})`],
      ['1 hour', `date_bin('1 hour', time, ${ORIGIN})`],
      // A day is not always 24 hours, so date_bin is right only on the zone's own clock.
      ...['1 day', '1 week'].map((days) => [
        days,
        `date_bin('${days}', time::timestamp, timestamp '2001-01-01')::timestamptz`,
      ]),
    ]) {
      const ours = `time_bucket('${width}', time)`
      expect(await sums(ours)).toBe(await sums(yardstick))
      await compare(`time_bucket of ${width}`, ROUNDS, {
        name: 'date_bin',
        most: 1.3,
        ours: () => sums(ours),
        yardstick: () => sums(yardstick),
      })
    }

    await run('drop table ours, native')
    for (const rows of [1000, 1_000_000, ROWS]) await reportExpiry(run, since, rows)
  } finally {
    await stop()
  }
})

/** A client that inserts all the time, until the group has gone and a little longer. It prints its longest wait. */
const writer = (group) => `set synchronous_commit = off;
  do $$ declare before timestamptz; longest interval := '0'; gone timestamptz; begin
    while gone is null or clock_timestamp() < gone + interval '1 second' loop
      before := clock_timestamp();
      insert into aged values (before, 0, 0);
      commit;
      longest := greatest(longest, clock_timestamp() - before);
      if gone is null and not exists (select from pg_class where relname = '${group}') then gone := clock_timestamp(); end if;
      perform pg_sleep(0.001);
    end loop;
    perform set_config('bench.longest', (1000 * extract(epoch from longest))::text, false);
  end $$;
  show bench.longest`

/** The server gives the files back to the file system in the commit, after it has released the locks. */
async function reportExpiry(run, since, rows) {
  const expire = async (statementFor) => {
    await run(`select timeseries_catalog.alter_policy('bench', '1 year'); select timeseries_catalog.create_table('aged', '${COLUMNS}', 'time', 'bench');
      select timeseries_catalog.prepare('aged', ${since}, ${since}); ${load('aged', rows, since, 0.9)}; select timeseries_catalog.alter_policy('bench', '1 day'); checkpoint`)
    const group = await run(
      'select chunkgroupname from timeseries_views.chunkgroups where starts is not null order by starts limit 1',
    )
    const [wait, said] = await Promise.all([
      run(writer(group)),
      run(`select pg_sleep(0.5); begin;\n\\timing on\n${statementFor(group)}; commit`),
    ])
    const [work, commit] = [...said.matchAll(/Time: ([\d.]+)/g)].map(([, ms]) => Number(ms))
    expect(await run('select count(*) from aged where time < current_date - 1; drop table aged')).toBe('0')
    return {work, commit, wait: Number(wait)}
  }
  const figures = await inTurn(3, {
    ptk: () => expire(() => 'select count(*) from timeseries_catalog.maintain()'),
    'DROP TABLE': () => expire((group) => `drop table ${group}`),
  })
  for (const [side, all] of Object.entries(figures)) {
    const ms = (name) =>
      spread(
        all.map((each) => each[name]),
        'ms',
      )
    say(
      `Expiry of ${rows} rows, ${side}: statement ${ms('work')}, commit ${ms('commit')}, a writer's longest wait ${ms('wait')}`,
    )
  }
}
