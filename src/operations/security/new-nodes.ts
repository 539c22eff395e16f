/** Gives nodes that join a cluster the certificate and the KDC that its members have. */
import type {Observation} from '../../cluster/observation.js'
import type {NewNode} from '../../cluster/provision/provision.js'
import {type Member, nameOf} from '../../engine/member.js'
import {refusal, refuseIfAny} from '../../errors.js'
import {inParallel, type Step, step} from '../../plan/step.js'
import {Secret} from '../../secret.js'
import {certifyNode, readHeld} from './certificates.js'
import {checkClocks, checkKdcHost, installPrograms, readKdc, startKdc} from './kdc.js'

/** The steps come once the nodes have their software, and before they log in to another. */
export async function secureNewNodes(
  cluster: Observation,
  primary: Member,
  added: readonly NewNode[],
): Promise<Step[]> {
  return (await Promise.all([certificates(cluster, primary, added), kdcs(cluster, primary, added)])).flat()
}

async function certificates(
  {engine, record: {tls}}: Observation,
  primary: Member,
  added: readonly Member[],
): Promise<Step[]> {
  if (!tls) return []
  const {authority} = await readHeld(primary)
  if (!authority) throw lacks(primary, "the certificate authority's key", 'gen-cert-files')
  const certify = (member: Member): Step =>
    step(`Give ${nameOf(member)} a certificate`, async () =>
      certifyNode(engine, member, tls, authority, (await readHeld(member)).hostname),
    )
  return [inParallel(added.map(certify))]
}

async function kdcs({engine, record}: Observation, primary: Member, added: readonly NewNode[]): Promise<Step[]> {
  if (!record.kerberos) return []
  // The database user may not exist there yet.
  const [source, found] = await Promise.all([
    readKdc(primary),
    Promise.all(added.map(async (member) => ({member, state: await readKdc(member, true)}))),
  ])
  if (!source.secret) throw lacks(primary, 'a KDC', 'install-kerberos-server')
  const problems = await Promise.all(found.map(({member, state}) => checkKdcHost(member, state)))
  refuseIfAny([...problems.flat(), ...checkClocks([source, ...found.map(({state}) => state)])])
  return [
    installPrograms(found.flatMap(({member, state}) => (state.hasPrograms ? [] : [member]))),
    inParallel(added.map((member) => startKdc(engine, member, new Secret(source.secret)))),
  ]
}

function lacks(primary: Member, what: string, command: string): Error {
  return refusal('OPERATION_UNFINISHED', `Node ${nameOf(primary)} lacks ${what}.`, `First run: ptk cluster ${command}`)
}
