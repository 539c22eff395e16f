import {join} from 'node:path'
import {describe, it} from 'vitest'
import {describeLab, postgres13Package, postgresPackage} from '../../lab/index.js'

/** A later major version, to run the scenarios on in place of Debian's 15. */
const LATER = process.env.PTK_TEST_POSTGRESQL_PKG

/** What a scenario needs to know of an engine beyond what ptk tells it. */
export const POSTGRESQL = {
  name: 'postgresql',
  archive: () => LATER || postgresPackage(),
  /** Two builds with one data format, and two with different ones. */
  minorPair: async () => [postgresPackage('older'), postgresPackage()],
  majorPair: () => (LATER ? [postgresPackage('older'), LATER] : [postgres13Package(), postgresPackage()]),
  client: 'psql',
  process: 'postgres',
  forOwnExtensions: {},
  settings: {},
  password: `Pa "s's\\w:rd $x!9`,
  awkwardDirectory: 'not yet',
  awkwardName: 'Stats-1',
  /** Under a history's directory. */
  repository: {wal: 'archive/db', backups: 'backup/db', tool: 'pgbackrest'},
  currentLsn: 'pg_current_wal_insert_lsn()',
  switchWal: 'pg_switch_wal()',
  becoming: (user) => `set session authorization ${user}`,
  /** Takes the password from stdin. */
  remoteClient: 'PGPASSWORD=$(cat) psql',
  newSlot: (name) => `pg_create_physical_replication_slot('${name}', true)`,
  hasLdap: true,
  pauseReplay: 'pg_wal_replay_pause()',
  // As an administrator would, behind ptk's back.
  promoteByHand: 'pg_ctl promote -w',
  emptySetting: '',
  setByHand: (name, value) => `psql -c "alter system set ${name} = '${value}'" -c 'select pg_reload_conf()'`,
}

export const OPENGAUSS = {
  name: 'opengauss',
  archive: () => process.env.PTK_TEST_OPENGAUSS_PKG,
  // Nearly every release has a kernel number of its own, so the second build is the first under a four-part version.
  async minorPair(lab) {
    await lab.operator(`mkdir -p patched; tar -xf '${this.archive()}' -C patched; sed -i -E '1s/[0-9]+\\.[0-9]+\\.[0-9]+/&.1/' patched/version.cfg
      tar -cf patched.tar -C patched .`)
    return [this.archive(), join(lab.dir, 'patched.tar')]
  },
  majorPair: () => [process.env.PTK_TEST_OPENGAUSS_OLDER_PKG, process.env.PTK_TEST_OPENGAUSS_PKG],
  client: 'gsql',
  process: 'gaussdb',
  forOwnExtensions: {support_extended_features: 'on'},
  // Without the double-write files and the samplers, a node takes a fifth of the disk and idles more quietly.
  settings: {
    shared_buffers: '64MB',
    enable_double_write: 'off',
    enable_incremental_checkpoint: 'off',
    enable_asp: 'off',
    enable_stmt_track: 'off',
    use_workload_manager: 'off',
    enable_ustore: 'off',
    enable_instr_rt_percentile: 'off',
    wal_file_init_num: '0',
  },
  // It allows no quotation mark or space in a password, and no space in a path.
  password: 'Pa\\w:rd;$x!9&(',
  awkwardDirectory: 'not+yet',
  awkwardName: 'Stats_1',
  repository: {wal: 'wal/db', backups: 'backups/db', tool: 'gs_probackup'},
  currentLsn: 'pg_current_xlog_location()',
  switchWal: 'pg_switch_xlog()',
  remoteClient: 'gsql -W "$(cat)"',
  newSlot: (name) => `pg_create_physical_replication_slot('${name}', false)`,
  hasLdap: false,
  pauseReplay: 'pg_xlog_replay_pause()',
  becoming: (user, password) => `set session authorization ${user} password ${password}`,
  promoteByHand: 'gs_ctl failover',
  emptySetting: `"''"`,
  setByHand: (name, value) => `gs_guc reload -D "$PGDATA" -c ${name}=${value}`,
}

/** No registry has openGauss, so its runs need a package that someone supplies. */
export function describeOpengauss(name, define, variables = ['PTK_TEST_OPENGAUSS_PKG']) {
  const title = `${name} (opengauss)`
  const unset = variables.find((variable) => !process.env[variable])
  if (!unset) return describeLab(title, () => define(OPENGAUSS))
  describe(title, () => it('runs on a real server', (test) => test.skip(`NOT RUN: ${unset} is not set`)))
}

export function describeOpengaussPair(name, define) {
  describeOpengauss(name, define, ['PTK_TEST_OPENGAUSS_PKG', 'PTK_TEST_OPENGAUSS_OLDER_PKG'])
}

export function describePostgresql(name, define) {
  describeLab(`${name} (postgresql)`, () => define(POSTGRESQL))
}

export function describeEachEngine(name, define) {
  describePostgresql(name, define)
  describeOpengauss(name, define)
}
