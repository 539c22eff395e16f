import {describe, it} from 'vitest'
import {describeLab, postgresPackage} from '../../lab/index.js'

/** What a scenario needs to know of an engine beyond what ptk tells it. */
export const POSTGRESQL = {
  name: 'postgresql',
  archive: () => postgresPackage(),
  client: 'psql',
  process: 'postgres',
  settings: {},
  password: `Pa "s's\\w:rd $x!9`,
  awkwardDirectory: 'not yet',
  // As an administrator would, behind ptk's back.
  promoteByHand: 'pg_ctl promote -w',
}

export const OPENGAUSS = {
  name: 'opengauss',
  archive: () => process.env.PTK_TEST_OPENGAUSS_PKG,
  client: 'gsql',
  process: 'gaussdb',
  // Without the double-write files, a node takes 130 MB instead of 630 MB.
  settings: {shared_buffers: '64MB', enable_double_write: 'off', enable_incremental_checkpoint: 'off'},
  // It allows no quotation mark or space in a password, and no space in a path.
  password: 'Pa\\w:rd;$x!9&(',
  awkwardDirectory: 'not+yet',
  promoteByHand: 'gs_ctl failover',
}

/** No registry has openGauss, so its runs need a package that someone supplies. */
export function describeOpengauss(name, define) {
  const title = `${name} (opengauss)`
  if (OPENGAUSS.archive()) return describeLab(title, () => define(OPENGAUSS))
  describe(title, () => it('runs on a real server', (test) => test.skip('NOT RUN: PTK_TEST_OPENGAUSS_PKG is not set')))
}

export function describePostgresql(name, define) {
  describeLab(`${name} (postgresql)`, () => define(POSTGRESQL))
}

export function describeEachEngine(name, define) {
  describePostgresql(name, define)
  describeOpengauss(name, define)
}
