import {markedDirsOf} from '../../../src/cluster/node-directories.js'
import {placeOf} from '../../../src/cluster/observation.js'
import {originsOf} from '../../../src/cluster/provision/origins.js'
import {homeOf, markerText, versionsDirOf} from '../../../src/engine/member.js'
import {noInstance} from '../../../src/engine/no-instance.js'
import {NEEDED_TOOLS} from '../../../src/host/facts.js'

export const EMPTY = noInstance('missing')

/** A host with cron that has nothing of ptk, and root as its login. */
export function bareHost(changes = {}) {
  return {
    access: {login: 'root', isRoot: true, sudoError: ''},
    cpu: 'x86_64',
    tools: [...NEEDED_TOOLS, 'useradd', 'crontab'],
    hasSystemd: false,
    user: null,
    listeners: {},
    mountOptions: {},
    paths: {'/': {isDirectory: true, isWritable: true, owner: 'root', mountPoint: '/', freeBytes: 2 ** 40}},
    directories: {},
    ...changes,
  }
}

/** One where an earlier run has got as far as linking the software. */
export function provisionedHost({node, cluster}) {
  const marked = {entries: [], marker: markerText(cluster), linkTarget: ''}
  return bareHost({
    user: {uid: 990},
    directories: {
      ...Object.fromEntries(markedDirsOf(node).map((path) => [path, marked])),
      [versionsDirOf(node)]: {...marked, entries: [cluster.software.label]},
      [node.dirs.app]: {entries: [], marker: '', linkTarget: homeOf(node, cluster.software)},
    },
  })
}

/** The observation with the nodes of `ids` as new ones, and those nodes. A host with no user has no record either. */
export function withHosts(cluster, ids, hostOf = () => bareHost()) {
  const origins = originsOf((key) => `spec.yaml:${key}`)
  const nodes = cluster.nodes.map((member) =>
    ids.includes(member.node.id) ? {...member, origins, facts: hostOf(member)} : member,
  )
  const added = nodes.filter(({node}) => ids.includes(node.id))
  const bare = added.filter(({facts}) => !facts.user).map(({node}) => placeOf(node))
  const sites = Object.fromEntries(Object.entries(cluster.sites).filter(([place]) => !bare.includes(place)))
  return {cluster: {...cluster, nodes, sites}, added}
}

/** A service that has one step at each of these moments. */
export function serviceAt(forCluster, forNodes = []) {
  const stepAt = (moment) => [
    {kind: `test-${moment}`, title: `Service: ${moment}`, node: null, destructive: false, args: {}},
  ]
  const forEach = (moment) => Object.fromEntries([6001, 6002, 6003].map((id) => [id, stepAt(moment)]))
  return {
    name: 'test',
    forCluster: Object.fromEntries(forCluster.map((moment) => [moment, stepAt(moment)])),
    forNodes: Object.fromEntries(forNodes.map((moment) => [moment, forEach(moment)])),
  }
}
