import {replaceFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import type {Secret} from '../../secret.js'
import type {Member} from '../member.js'
import {passfileOf, PEER_ACCOUNT} from './peers.js'

export async function writePassfile({site, node}: Member, password: Secret): Promise<void> {
  await site.change(replaceFile(passfileOf(node), sh`cat`), {
    input: password.map((text) => `*:*:*:${PEER_ACCOUNT}:${text}\n`),
  })
}
