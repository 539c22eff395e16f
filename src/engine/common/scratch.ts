/** A private server on a restored copy, which must not touch the live cluster or its archive. */
import {writeFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {Settings} from '../../spec/types.js'
import {type Member, type NodeContext, siteFile} from '../member.js'
import {COPY_TIMEOUT_MS} from '../node/data-directory.js'
import {launch} from '../node/postmaster.js'
import {hbaName} from '../quoting.js'
import {type Driver, isTrue} from './driver.js'
import {start} from './start.js'

function isolation(context: NodeContext): Settings {
  const {data} = context.node.dirs
  return {
    data_directory: data,
    hba_file: siteFile(context.node, 'hba.conf'),
    ident_file: `${data}/pg_ident.conf`,
    external_pid_file: siteFile(context.node, 'pid'),
    listen_addresses: '',
    port: String(context.node.port),
    ssl: 'off',
    archive_mode: 'off',
    synchronous_standby_names: '',
    // A subscription would take the changes that are meant for the live cluster.
    max_logical_replication_workers: '0',
    default_transaction_read_only: 'on',
    autovacuum: 'off',
    shared_buffers: '128MB',
    logging_collector: 'off',
    log_destination: 'stderr',
    log_min_messages: 'warning',
    lc_messages: 'C',
  }
}

/** On the command line, so that they win over the copy's files and leave those as they are. Returns once recovery is over. */
export function startIsolated(driver: Driver, scratch: Member, server: Script, settings: Settings): Promise<void> {
  const options = Object.entries({...isolation(scratch), ...settings}).flatMap(([name, value]) => [
    '-c',
    `${name}=${value}`,
  ])
  const launching = sh`
${writeFile(siteFile(scratch.node, 'hba.conf'), `local all ${hbaName(scratch.cluster.user)} peer\n`)}
${launch(scratch, sh`${server} -D ${scratch.node.dirs.data} ${options}`)}`
  const isReady = (context: NodeContext): Script =>
    sh`{ ${driver.isReady(context)}; } && ${isTrue(driver, context, 'SELECT NOT pg_is_in_recovery();')}`
  return start({...driver, isReady}, scratch, launching, COPY_TIMEOUT_MS)
}
