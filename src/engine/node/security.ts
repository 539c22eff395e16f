/** Where a node keeps its certificate and its Kerberos files, and the settings that name them. */
import type {Settings} from '../../spec/types.js'
import type {ClusterRecord, NodeRecord} from '../../state/record.js'
import {type NodeContext, siteFile, versionsDirOf} from '../member.js'

export const TLS_SETTINGS = ['ssl', 'ssl_cert_file', 'ssl_key_file']
export const KERBEROS_SETTINGS = ['krb_server_keyfile']

/** Outside the data, which is copied to other nodes, and outside ptk's own directory, which a throwout removes. */
export function tlsDirOf(node: NodeRecord): string {
  return `${versionsDirOf(node)}/.tls`
}

/** Through a link, so that a key and its certificate are replaced together. */
export function tlsFile(node: NodeRecord, name: 'server.crt' | 'server.key' | 'ca.crt'): string {
  return `${tlsDirOf(node)}/current/${name}`
}

export function kerberosDirOf(node: NodeRecord): string {
  return siteFile(node, 'kerberos')
}

export function securitySettings({node, cluster}: NodeContext): Settings {
  return {
    ...(cluster.tls && {
      ssl: 'on',
      ssl_cert_file: tlsFile(node, 'server.crt'),
      ssl_key_file: tlsFile(node, 'server.key'),
    }),
    ...(cluster.kerberos && {krb_server_keyfile: `${kerberosDirOf(node)}/keytab`}),
  }
}

/** The first word of the hba lines with which the nodes admit one another. */
export function peerConnectionType({tls}: ClusterRecord): string {
  return tls?.isRequired ? 'hostssl' : 'host'
}
