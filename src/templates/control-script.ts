import {EXIT} from '../errors.js'
import {signScript} from '../host/lock.js'
import {type Script, sh, shellProgram} from '../host/shell.js'
import type {BootFunctions} from './boot-script.js'
import source from './control-script.sh'

export interface ControlValues extends Pick<BootFunctions, 'isRunning' | 'stop'> {
  nodeId: number
  user: string
  siteDir: string
  dataDir: string
  logDir: string
  serverLogDir: string
  /** Keeps the HA agent from undoing a stop. */
  heldFile: string
  reload: Script
  /** Reads SQL and prints bare rows. */
  ask: Script
  /** Gives whether this is a standby, and whether it streams. */
  roleQuery: string
  client: string
}

/** Nothing in it depends on the other nodes. Whatever does is left to the boot script, which ptk keeps up to date. */
export function controlScript(values: ControlValues): string {
  return shellProgram(source, {
    node: `Node ${values.nodeId}`,
    user: values.user,
    site_dir: values.siteDir,
    data_dir: values.dataDir,
    log_dir: values.logDir,
    server_log_dir: values.serverLogDir,
    held_file: values.heldFile,
    client: values.client,
    role_query: values.roleQuery,
    exit_failed: EXIT.failed,
    exit_usage: EXIT.usage,
    exit_refused: EXIT.refused,
    exit_locked: EXIT.locked,
    is_running: values.isRunning,
    stop_server: values.stop,
    reload_server: values.reload,
    with_client: [values.ask],
    sign: signScript(sh`"$1"`, sh`"$2"`),
  }).text
}
