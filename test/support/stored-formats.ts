import {join} from 'node:path'
import {PROJECT_ROOT} from '../lab/process.js'

export const format1 = (path) => join(PROJECT_ROOT, 'test/fixtures/format-1', path)
