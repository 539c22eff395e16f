/** Stand-ins for giving a host a node, and for taking it away. A tree's own names are replaced, wherever it has them. */
import {command} from './scripts.js'
import {asStep, change, none, noStep, nothing, resolved} from './stubs.js'

const FACTS = {memoryBytes: 2 ** 30, access: {isRoot: true}, user: {}, tools: [], directories: {}}

const removeBootScript = (member) =>
  change(member, 'remove the start at boot', ({files}) => void files.delete('boot.sh'))

const deleteData = (member) =>
  change(member, 'delete the data', ({database}) => {
    database.crash()
    Object.assign(database, {data: null, hasKeptData: false, keptCopy: null})
  })

const removeSite = async (member) =>
  member.site.isLocked &&
  change(member, 'remove the site', (machine) => {
    machine.hasSite = false
    machine.files.clear()
  })

export function provisioning(tree) {
  return {
    async survey(registry, nodes) {
      const silence = nodes.map((node) => registry.silenceAt(node)).find(Boolean)
      if (silence) throw tree.refusal(silence.code, silence.message)
      return {factsOf: () => FACTS, addressOf: (name) => name}
    },
    surveyMembers: async (...given) => given.at(-1).map((member) => ({...member, facts: FACTS})),
    requireAccess: nothing,
    bootWarnings: none,
    ownVariables: nothing,
    makeDirectories: ({node}) => command(null, (machine) => void (machine.id = node.id)),
    checkAsSpec: nothing,
    requireRemovable: resolved(),
    ownerOf: ({site}) => site.read(command(null, ({files}) => (files.size > 0 ? 'this cluster' : 'nobody'))),
    ...(tree.name === 'released' ? inReleased(tree) : inCurrent()),
  }
}

function inCurrent() {
  return {
    lookAt: async (registry, node) => ({...node, instance: await registry.engine.server.probe(registry.connect(node))}),
    buildOfPrimary: async ({cluster}) => ({software: cluster.software, installedIn: '/sim/bin'}),
    examineHosts: resolved([]),
    putSoftware: resolved(),
    linkBuild: resolved(),
    copyPassfile: resolved(),
    removeFromHost: removeBootScript,
    deleteNodeFiles: (_, member) => deleteData(member),
    removeSites: (_, [member]) => removeSite(member),
    observeUnlogged: resolved(null),
    targetOf: async (target) => target,
  }
}

function inReleased(tree) {
  return {
    lookAt: async (engine, candidate) => ({...candidate, instance: await engine.server.probe(candidate)}),
    buildOfPrimary: resolved({}),
    requireFitHosts: resolved([]),
    createUsers: noStep,
    provision: (_, registry, member) => tree.prepareDirectories(member, registry),
    setUpBoots: noStep,
    setUpEnvironment: (engine, member) => asStep(() => tree.refreshNodeFiles(engine, member))(),
    sharePassfile: noStep,
    secureNewNodes: resolved([]),
    disintegrate: asStep(removeBootScript),
    deleteFiles: asStep(deleteData),
    releaseHost: ([member]) => asStep(removeSite)(member),
  }
}
