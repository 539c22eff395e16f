import {failWith, waitUntil} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {isTrue} from '../common/driver.js'
import {replicationName} from '../member.js'
import {PEER_ACCOUNT} from '../node/peers.js'
import {outlasting} from '../node/postmaster.js'
import {literal} from '../quoting.js'
import type {Security} from '../securing.js'
import {driver} from './driver.js'

export const security: Security = {
  prepareKey: () => sh`:`,
  logsInAtStart: false,
  async awaitLogin({node, cluster}, upstream, timeoutMs) {
    const isAsRecorded = `SELECT true FROM pg_stat_replication JOIN pg_stat_ssl USING (pid) JOIN pg_stat_gssapi USING (pid)
      WHERE application_name = ${literal(replicationName(node))} AND state = 'streaming'
        AND ${cluster.tls?.isRequired ? 'ssl' : 'true'} AND gss_authenticated = ${cluster.kerberos?.isRequired === true};`
    const late = failWith(`node ${node.id} has not logged in again. Its log says why.`)
    await upstream.site.read(waitUntil(isTrue(driver, upstream, isAsRecorded), timeoutMs, late), {
      timeoutMs: outlasting(timeoutMs),
    })
  },
  async hasKerberos({site, node}) {
    return (await site.read(sh`grep -c gss_accept_sec_context ${`${node.dirs.app}/bin/postgres`} || :`)) !== '0'
  },
  principalsOf: ({cluster}) => [PEER_ACCOUNT, ...new Set(cluster.nodes.map(({haIps}) => `postgres/${haIps[0]}`))],
}
