import {afterAll, beforeAll} from 'vitest'
import {describeEachEngine} from './support/engines.js'
import {startSeries} from './support/timeseries.js'
import {describeOperators} from './timeseries-sql/operators.js'
import {describePolicies} from './timeseries-sql/policies.js'
import {describeTables} from './timeseries-sql/tables.js'
import {sessionOn} from './timeseries-sql/session.js'

describeEachEngine('time series in SQL', (engine) => {
  let series
  const session = sessionOn((user, text) => series[user](text))

  beforeAll(async () => {
    series = await startSeries(engine)
  }, 600_000)
  afterAll(() => series?.stop())

  describePolicies(session)
  describeTables(session, engine)
  describeOperators(session, engine)
})
