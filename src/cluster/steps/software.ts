/** Steps that put a build beside the others on a node, and make it the current one. */
import {nameOf, type NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {destructive, type Step, stepsOf} from '../../plan/step.js'
import type {Software} from '../../state/software.js'

export interface SoftwareSteps {
  'stage-installed-software': {member: NodeContext; software: Software; binDir: string}
  'link-software': {member: NodeContext; software: Software}
  'delete-other-software': {member: NodeContext; kept: Software}
}

/** The operation that has opened the package gives this its effect. */
export interface StagingSteps {
  'stage-software': {member: NodeContext; software: Software; tools: readonly string[]}
}

/** `copyingEffects` gives this its effect. */
export interface CopyingSteps {
  'copy-software': {member: NodeContext; source: NodeContext; tools: readonly string[]}
}

const step = stepsOf<SoftwareSteps & StagingSteps & CopyingSteps>()

/** `tools` are the host's, which decide how the files are compressed on their way. */
export function stageSoftware(member: NodeContext, software: Software, tools: readonly string[]): Step {
  return step('stage-software', stagingTitle(member, software), {member, software, tools})
}

/** For a build that is already on the host. */
export function stageInstalledSoftware(member: NodeContext, software: Software, binDir: string): Step {
  return step('stage-installed-software', stagingTitle(member, software), {member, software, binDir})
}

/** For the build that `source` runs. */
export function stageCopiedSoftware(member: NodeContext, source: NodeContext, tools: readonly string[]): Step {
  return step('copy-software', stagingTitle(member, source.cluster.software), {member, source, tools})
}

export function stagingTitle(member: NodeContext, software: Software): string {
  return `Put ${traitsOf({software}).title} ${software.version} on ${nameOf(member)}`
}

export function linkSoftware(member: NodeContext, software: Software): Step {
  const title = `Link ${member.node.dirs.app} to ${software.version} on ${nameOf(member)}`
  return step('link-software', title, {member, software})
}

export function deleteOtherSoftware(member: NodeContext, kept: Software): Step {
  const title = `Delete the builds other than ${kept.version} from ${nameOf(member)}`
  return destructive(step('delete-other-software', title, {member, kept}))
}
