import {sh} from '../../host/shell.js'
import type {Security} from '../securing.js'
import {KERBEROS_HOST, program, serverPathOf} from './programs.js'
import {replication} from './replication.js'

/** The server insists on the files that hide a key's passphrase, even for a key that has none. */
const UNUSED_PASSPHRASE = 'Not_used_1'

export const security: Security = {
  prepareKey: (context) =>
    sh`${program(context, 'gs_guc')} encrypt -M server -K ${UNUSED_PASSPHRASE} -D "$PWD" > /dev/null`,
  logsInAtStart: true,
  // It has just started, and so has logged in as the files now say.
  awaitLogin: (standby, upstream, timeoutMs) => replication.awaitStreaming(standby, upstream.node, timeoutMs),
  async hasKerberos(member) {
    return (await member.site.read(sh`grep -c gss_accept_sec_context ${serverPathOf(member)} || :`)) !== '0'
  },
  principalsOf: ({cluster}) => [`${cluster.user}/${KERBEROS_HOST}`],
}
