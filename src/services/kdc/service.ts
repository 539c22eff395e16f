/** A KDC beside each node, for the logins between the nodes. The engine's own checks tell whether those work. */
import type {Service} from '../../cluster/service.js'
import {nameOf} from '../../engine/member.js'
import {refusal, refuseIfAny} from '../../errors.js'
import {inParallel} from '../../plan/step.js'
import {kdcEffects} from './effects.js'
import {kdcFilesScript, kdcPortOf} from './files.js'
import {checkClocks, checkKdcPrograms, readKdc} from './state.js'
import {doWithoutKerberos, installKdcPrograms, startKdc} from './steps.plan.js'

export const kdcService: Service = {
  name: 'kdc',
  isWanted: ({kerberos}) => kerberos !== null,
  // It can start only once the node has the secret.
  owns: {files: ['kerberos'], commands: ['kdc']},
  nodeFiles: kdcFilesScript,
  ports: {of: (context) => [kdcPortOf(context)], hint: 'Free it, or give install-kerberos-server another --port.'},
  steps: {release: ({record}, member) => (record.kerberos?.isRequired ? [doWithoutKerberos(member)] : [])},
  effects: kdcEffects,
  async observeJoining(registry, _, {primary, added}) {
    // The database user may not exist there yet.
    const [source, found] = await Promise.all([
      readKdc(registry.connect(primary)),
      Promise.all(added.map(async (member) => ({member, state: await readKdc(registry.connect(member), true)}))),
    ])
    if (!source.hasSecret) {
      const hint = 'First run: ptk cluster install-kerberos-server'
      throw refusal('OPERATION_UNFINISHED', `Node ${nameOf(primary)} lacks a KDC.`, hint)
    }
    refuseIfAny([
      ...found.flatMap(({member, state}) => checkKdcPrograms(member, state)),
      ...checkClocks([source, ...found.map(({state}) => state)]),
    ])
    return [
      installKdcPrograms(found.flatMap(({member, state}) => (state.hasPrograms ? [] : [member]))),
      inParallel(added.map((member) => startKdc(member, primary))),
    ]
  },
}
