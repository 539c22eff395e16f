/** Steps that take a node from a bare host to having its software, and tie it into that host. */
import {homeOf, markerText, siteFile, versionsDirOf} from '../../engine/member.js'
import {inParallel, inSequence, onlyIf, type Step} from '../../plan/step.js'
import type {Software} from '../../state/software.js'
import {markedDirsOf} from '../node-directories.js'
import {isBare, type Observation, type ObservedNode} from '../observation.js'
import {prepareDirectories} from '../steps/host-setup.js'
import {setUpBoot, setUpEnvironment, starterOn} from '../steps/integration.js'
import {createUser} from '../steps/os-user.js'
import {linkSoftware, stageInstalledSoftware, stageSoftware} from '../steps/software.js'
import {byMachine} from '../topology.js'
import type {Candidate} from './host-checks.js'

export type NewNode = Candidate & ObservedNode

/** The software for new nodes. */
export interface Build {
  software: Software
  /** Set if it is already on their hosts. Otherwise its files come through this machine. */
  installedIn: string | null
}

export function hasSoftware({facts, node, cluster}: NewNode): boolean {
  return facts.directories[versionsDirOf(node)]?.entries.includes(cluster.software.label) ?? false
}

export function createUsers(nodes: readonly NewNode[]): Step {
  return inParallel(byMachine(nodes).map(([first]) => onlyIf(!first.facts.user, createUser(first))))
}

export function provision(cluster: Observation, member: NewNode, {software, installedIn}: Build): Step {
  const {facts, node} = member
  const isPrepared =
    !isBare(cluster, node) &&
    markedDirsOf(node).every((path) => facts.directories[path]?.marker === markerText(member.cluster))
  const isLinked = facts.directories[node.dirs.app]?.linkTarget === homeOf(node, software)
  const stage =
    installedIn === null
      ? stageSoftware(member, software, facts.tools)
      : stageInstalledSoftware(member, software, installedIn)
  return inSequence([
    onlyIf(!isPrepared, prepareDirectories(member)),
    onlyIf(!hasSoftware(member), stage),
    onlyIf(!isLinked, linkSoftware(member, software)),
  ])
}

/** Nodes on one machine take turns, since they edit the same profile and crontab. */
function inTurns(nodes: readonly NewNode[], stepFor: (node: NewNode) => Step): Step {
  return inParallel(byMachine(nodes).map((neighbours) => inSequence(neighbours.map(stepFor))))
}

/** It also starts the schedules that the record has. */
export function setUpEnvironments(nodes: readonly NewNode[]): Step {
  return inTurns(nodes, setUpEnvironment)
}

export function setUpBoots(nodes: readonly NewNode[]): Step {
  return inTurns(nodes, (node) => setUpBoot(node, starterOn(node.facts)))
}

export function integrateAll(nodes: readonly NewNode[]): Step {
  return inSequence([setUpEnvironments(nodes), setUpBoots(nodes)])
}

export function bootWarnings(nodes: readonly NewNode[]): string[] {
  return nodes
    .filter(({facts, cluster}) => !cluster.temporary && !starterOn(facts))
    .map(
      ({node}) =>
        `${node.host} has neither systemd nor cron for ptk to use. Have its boot run: ${siteFile(node, 'boot.sh')} start`,
    )
}
