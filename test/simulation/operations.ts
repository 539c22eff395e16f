/** What each command runs, in each tree. Each gets the tree, the target, the invocation and the command's flags. */
import {placeOn} from './cluster.js'

const NO_FAULTS = {checked: {}, serviceRepairs: []}

function newNode({host, word, upstream}) {
  const place = {...placeOn({name: host}, word), ssh: {host}, upstream: upstream ? {host: upstream} : null}
  return {...place, locate: String, origins: {}}
}

/** The part of `apply` that changes `synchronous`, after the checks that `apply` begins with. */
function planSynchronous(tree, cluster, {word, timeoutMs}) {
  tree.requireSettled(cluster)
  tree.requireHealthy(cluster, ({node}) => !['joining', 'leaving'].includes(node.membership))
  const standbys = cluster.record.nodes.filter(({cascadeOf}) => cascadeOf === null).length - 1
  const synchronous = Math.min(standbys, cluster.record.ha?.mode === 'lite' ? 1 : Number(word))
  return tree.planSynchronous(cluster, cluster.record.ha ? Math.max(1, synchronous) : synchronous, timeoutMs)
}

/** The stand-in for `targetOf` gives a request's `cluster` back as it is. */
const requesting =
  (name, more = () => ({})) =>
  (tree, cluster, invocation, options) =>
    tree[name]({cluster, ...options, ...more(options)}, invocation)

const changing = (changeOf) => (tree, target, invocation, options) =>
  tree.changeTarget(target, invocation, changeOf(tree, options))

export const CURRENT_OPERATIONS = {
  ...Object.fromEntries(
    ['switchover', 'failover', 'build', 'start', 'stop', 'restart', 'promote', 'demote'].map((name) => [
      name,
      requesting(name),
    ]),
  ),
  comment: requesting('setComment', ({word}) => ({comment: word})),
  'scale-in': requesting('scaleIn', ({host}) => ({hosts: host ? [host] : []})),
  refresh: changing((tree) => ({
    plan: (cluster) => tree.planRefresh(cluster, NO_FAULTS),
    effects: tree.refreshEffects,
  })),
  'scale-out': changing((tree, options) => ({
    observe: (registry, cluster) => tree.observeScaleOut(registry, cluster, [newNode(options)], options, new Map()),
    plan: (cluster, facts) => tree.planScaleOut(cluster, facts, options),
    effects: tree.scaleOutEffects,
  })),
  apply: changing((tree, options) => ({plan: (cluster) => planSynchronous(tree, cluster, options)})),
}

const RELEASED_PLANNERS = {
  switchover: (tree, cluster, options) => tree.planSwitchover(cluster, options),
  failover: (tree, cluster, options) => tree.planAskedFailover(cluster, options),
  build: (tree, cluster, options) => tree.planBuild(cluster, options),
  start: (tree, cluster, options) => tree.planStart(cluster, options),
  stop: (tree, cluster, options) => tree.planStop(cluster, options),
  restart: (tree, cluster, options) => tree.planRestart(cluster, options),
  promote: (tree, cluster, options) => tree.planPromote(cluster, options),
  demote: (tree, cluster, options) => tree.planDemote(cluster, options),
  comment: (tree, cluster, {word}) => tree.planComment(cluster, word),
  'scale-in': (tree, cluster, {host, ...options}) =>
    tree.planScaleInOf(cluster, host ? [host] : [], {...options, keep: 'nothing', deleteUser: false}),
  refresh: (tree, cluster) => tree.planRefresh(cluster),
  'scale-out': (tree, cluster, options) =>
    tree.planScaleOut(cluster, [newNode(options)], {timeoutMs: options.timeoutMs}),
  apply: planSynchronous,
}

export const RELEASED_OPERATIONS = Object.fromEntries(
  Object.entries(RELEASED_PLANNERS).map(([name, plan]) => [
    name,
    (tree, target, invocation, options) => tree.change(target, invocation, (cluster) => plan(tree, cluster, options)),
  ]),
)
