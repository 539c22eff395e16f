import {readFileSync} from 'node:fs'
import {gunzipSync} from 'node:zlib'
import {afterAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {format1} from '../support/stored-formats.js'
import {TestCluster} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'

describePostgresql('a time-series catalog of format 1', (engine) => {
  let lab

  afterAll(() => lab?.stop())

  it("is read, takes today's functions, and still governs its table", async () => {
    lab = await startLab({hosts: 1})
    const cluster = TestCluster.ofSize(lab, engine, 1)
    await cluster.install()
    const sql = (text) => cluster.sql(lab.hosts[0], text, 'shop')
    const listed = async (what) => (await cluster.ok(['timeseries', what, 'ls', '-d', 'shop'])).stdout
    await sql(gunzipSync(readFileSync(format1('timeseries.sql.gz'))).toString())
    expect(await listed('policy')).toMatch(/century .*100 years .*1 year/)
    expect(await listed('table')).toMatch(/weather .*century/)

    // As if the SQL had changed since, so that it runs over the old objects.
    await sql("update timeseries_catalog.catalog_format set digest = 'earlier'")
    const {stderr} = await cluster.ok(['install-plugin', 'timeseries', '-d', 'shop', '-y'])
    expect(stderr).toContain('Update the time-series objects')
    await sql("insert into weather values ('1900-01-01', 'Oslo', 0), ('2024-03-01 12:00+00', 'Oslo', 8)")
    await cluster.ok(['timeseries', 'maintain', '-y'])
    const perDay =
      "select time_bucket(interval '1 day', time)::date, median(temperature) from weather group by 1 order by 1"
    expect(await sql(perDay)).toBe('2024-03-01|3\n2025-07-01|20')
  })
})
