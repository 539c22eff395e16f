/** Steps that take a node from a bare host to having its software, and tie it into that host. */
import {homeOf, markerText, type NodeContext, siteFile, versionsDirOf} from '../../engine/member.js'
import {inParallel, inSequence, onlyIf, type Step} from '../../plan/step.js'
import type {Software} from '../../state/software.js'
import {markedDirsOf} from '../node-directories.js'
import {isBare, type Observation, type ObservedNode} from '../observation.js'
import {prepareDirectories} from '../steps/host-setup.js'
import {setUpBoot, setUpEnvironment, starterOn} from '../steps/integration.js'
import {createUser} from '../steps/os-user.js'
import {linkSoftware, stageCopiedSoftware, stageInstalledSoftware, stageSoftware} from '../steps/software.js'
import {byMachine} from '../topology.js'
import type {Candidate} from './host-checks.js'

export type NewNode = Candidate & ObservedNode

/** The software for new nodes. With neither `installedIn` nor `source`, it comes from a package. */
export interface Build {
  software: Software
  /** The directory of its programs, if it is already on their hosts. */
  installedIn: string | null
  /** The node that it is copied from. */
  source?: NodeContext
}

export function hasSoftware({facts, node, cluster}: NewNode): boolean {
  return facts.directories[versionsDirOf(node)]?.entries.includes(cluster.software.label) ?? false
}

export function createUsers(nodes: readonly NewNode[]): Step {
  return inParallel(byMachine(nodes).map(([first]) => onlyIf(!first.facts.user, createUser(first))))
}

export function provision(cluster: Observation, member: NewNode, build: Build): Step {
  const {facts, node} = member
  const {software} = build
  const isPrepared =
    !isBare(cluster, node) &&
    markedDirsOf(node).every((path) => facts.directories[path]?.marker === markerText(member.cluster))
  const isLinked = facts.directories[node.dirs.app]?.linkTarget === homeOf(node, software)
  return inSequence([
    onlyIf(!isPrepared, prepareDirectories(member)),
    onlyIf(!hasSoftware(member), stage(member, build)),
    onlyIf(!isLinked, linkSoftware(member, software)),
  ])
}

function stage(member: NewNode, {software, installedIn, source}: Build): Step {
  const {tools} = member.facts
  if (installedIn !== null) return stageInstalledSoftware(member, software, installedIn)
  return source ? stageCopiedSoftware(member, source, tools) : stageSoftware(member, software, tools)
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
