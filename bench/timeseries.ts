import {expect, it} from 'vitest'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {startSeries} from '../test/e2e/support/timeseries.js'
import {compare, say, spread} from './support/figures.js'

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
      ['1 day', "date_bin('1 day', time::timestamp, timestamp '2001-01-01')::timestamptz"],
    ]) {
      const ours = `time_bucket('${width}', time)`
      expect(await sums(ours)).toBe(await sums(yardstick))
      await compare(`time_bucket of ${width}`, ROUNDS, {
        name: 'date_bin',
        ours: () => sums(ours),
        yardstick: () => sums(yardstick),
      })
    }

    await run('drop table ours, native')
    for (const rows of [1000, ROWS]) {
      const times = {ours: [], drop: []}
      for (let round = 0; round < 3; round++) {
        for (const side of Object.keys(times)) {
          await run(`select timeseries_catalog.alter_policy('bench', '1 year'); select timeseries_catalog.create_table('aged', '${COLUMNS}', 'time', 'bench');
            select timeseries_catalog.prepare('aged', ${since}, ${since}); ${load('aged', rows, since, 0.9)}; select timeseries_catalog.alter_policy('bench', '1 day')`)
          const oldest = await run(
            'select chunkgroupname from timeseries_views.chunkgroups where starts is not null order by starts limit 1',
          )
          const said = await run(
            `\\timing on\n${side === 'ours' ? 'select count(*) from timeseries_catalog.maintain()' : `drop table ${oldest}`}`,
          )
          times[side].push(Number(/Time: ([\d.]+)/.exec(said)[1]))
          expect(await run('select count(*) from aged; drop table aged')).toBe('0')
        }
      }
      say(`Expiry of a group of ${rows} rows: ptk ${spread(times.ours, 'ms')}, DROP TABLE ${spread(times.drop, 'ms')}`)
    }
  } finally {
    await stop()
  }
})
