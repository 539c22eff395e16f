import {plainTimeSeries, SHARED_FILES} from '../common/time-series.js'
import type {TimeSeries} from '../time-series.js'
import {driver} from './driver.js'

export const timeSeries: TimeSeries = plainTimeSeries(driver, {
  files: [...SHARED_FILES, 'postgresql', 'postgresql-median', 'views'],
  clauses: {parallel: 'PARALLEL SAFE', patience: "SET lock_timeout = '200ms' SET row_security = off"},
})
