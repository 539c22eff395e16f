/** Checks and steps that take a node from a bare host to having its software. */
import type {Engine} from '../../engine/engine.js'
import {homeOf, markerText, siteFile, versionsDirOf} from '../../engine/member.js'
import {noInstance} from '../../engine/node/data-directory.js'
import {type Problem, refuseIfAny} from '../../errors.js'
import {inParallel, inSequence, onlyIf, type Step} from '../../plan/step.js'
import type {Secret} from '../../secret.js'
import type {ObservedNode} from '../observation.js'
import type {Registry} from '../registry.js'
import {createUser, ownedDirsOf, prepareDirectories} from '../steps/host-setup.js'
import {setUpBoot, setUpEnvironment, starterOn} from '../steps/integration.js'
import {linkSoftware, stageSoftware} from '../steps/software.js'
import {byMachine} from '../topology.js'
import type {Build} from './build-source.js'
import * as checks from './host-checks.js'

export type NewNode = checks.Candidate & ObservedNode

/** Only a node that an earlier run has prepared can be probed: before that, its user may not exist. */
export async function lookAt(engine: Engine, candidate: checks.Candidate): Promise<NewNode> {
  const {facts, node, cluster} = candidate
  const isOurs = facts.directories.get(node.dirs.data)?.marker === markerText(cluster)
  return {...candidate, instance: isOurs ? await engine.server.probe(candidate) : noInstance('missing')}
}

export function requireAccess(candidates: readonly checks.Candidate[], mayCreateUser: boolean): void {
  refuseIfAny(candidates.flatMap((candidate) => checks.checkAccess(candidate, mayCreateUser)))
}

export function checkUnclaimed(registry: Registry, {node, locate}: NewNode): Problem[] {
  const copy = registry.copyAt(node)
  if (!copy || copy instanceof Error || !registry.holdsAnother(node)) return []
  const message = `${node.dirs.tool} on ${node.host} belongs to another cluster, ${copy.name}, made ${copy.createdAt}.`
  return [
    {
      code: 'DIRECTORY_IN_USE',
      message,
      hint: `Uninstall that one, or choose another base_dir at ${locate('base_dir')}.`,
    },
  ]
}

export function hasSoftware({facts, node, cluster}: NewNode): boolean {
  return facts.directories.get(versionsDirOf(node))?.entries.includes(cluster.software.label) ?? false
}

export function createUsers(nodes: readonly NewNode[], password: Secret | undefined): Step {
  return inParallel(byMachine(nodes).map(([first]) => onlyIf(!first.facts.user, createUser(first, password))))
}

export function provision(engine: Engine, registry: Registry, member: NewNode, build: Build): Step {
  const {facts, node, cluster} = member
  const isPrepared =
    registry.copyAt(node) !== null &&
    ownedDirsOf(node).every((path) => facts.directories.get(path)?.marker === markerText(cluster))
  const isLinked = facts.directories.get(node.dirs.app)?.linkTarget === homeOf(node, build.software)
  return inSequence([
    onlyIf(!isPrepared, prepareDirectories(member, registry)),
    onlyIf(!hasSoftware(member), stageSoftware(engine, member, build.software, build.fillOn(facts))),
    onlyIf(!isLinked, linkSoftware(member, build.software)),
  ])
}

/** Nodes on one machine take turns, since they edit the same profile and crontab. */
function inTurns(nodes: readonly NewNode[], stepFor: (node: NewNode) => Step): Step {
  return inParallel(byMachine(nodes).map((neighbours) => inSequence(neighbours.map(stepFor))))
}

/** It also starts the schedules that the record has. */
export function setUpEnvironments(engine: Engine, nodes: readonly NewNode[]): Step {
  return inTurns(nodes, (node) => setUpEnvironment(engine, node))
}

export function setUpBoots(nodes: readonly NewNode[]): Step {
  return inTurns(nodes, (node) => setUpBoot(node, starterOn(node.facts)))
}

export function integrateAll(engine: Engine, nodes: readonly NewNode[]): Step {
  return inSequence([setUpEnvironments(engine, nodes), setUpBoots(nodes)])
}

export function bootWarnings(nodes: readonly NewNode[]): string[] {
  return nodes
    .filter(({facts, cluster}) => !cluster.temporary && !starterOn(facts))
    .map(
      ({node}) =>
        `${node.host} has neither systemd nor cron for ptk to use. Have its boot run: ${siteFile(node, 'boot.sh')} start`,
    )
}
