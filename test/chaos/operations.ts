import {stringify} from 'yaml'

export const BY_THE_AGENTS = ['automatic failover']

export function quickHa(witness) {
  return {heartbeat_interval: '500ms', primary_lost_timeout: '6s', ...(witness && {etcd: {witness: witness.address}})}
}

/**
 * Each gives the arguments of a command that fits the cluster as `status` shows it, or nothing if it has none.
 * A command names its goal, so that running it again does not undo it.
 */
export const OPERATIONS = {
  switchover: ({standbys, dice}) => ['switchover', '-H', dice.pick(standbys).address],
  failover: ({status}) => (status.ha ? BY_THE_AGENTS : ['failover']),
  restart: ({standbys, dice}) => (dice.fraction() < 0.5 ? ['restart'] : ['restart', '-H', dice.pick(standbys).address]),
  backup: ({dice}) => ['backup', 'create', '-b', dice.pick(['full', 'incremental'])],
  build: ({standbys, dice}) => ['build', '--full', '-H', dice.pick(standbys).address],
  scale({status, cluster, shape, standbys, spare, dice}) {
    if (status.upgrade) return undefined
    if (!spare || status.nodes.length > shape.nodes) return ['scale-in', '-H', dice.pick(standbys).address]
    return ['scale-out', '-c', cluster.lab.write('new.yaml', stringify([{host: spare.address}]))]
  },
  apply({status, cluster, dice}) {
    if (status.upgrade) return undefined
    // One setting that a reload applies, and one that takes a rolling restart.
    const settings = {work_mem: `${dice.between(4, 99)}MB`, max_connections: dice.pick([200, 210])}
    Object.assign(cluster.spec.global.db_conf, settings)
    return ['apply']
  },
  // It is always rolled back, so that there is one to make again.
  upgrade({status, newer, dice}) {
    if (status.upgrade) return undefined
    return ['upgrade', '-p', newer, ...(dice.fraction() < 0.5 ? ['--rolling'] : [])]
  },
  rollback: ({status}) => status.upgrade && ['upgrade-rollback'],
  ha({status, cluster, witness}) {
    if (status.upgrade || (!status.ha && status.nodes.length < 3 && !witness)) return undefined
    cluster.spec.global.ha = status.ha ? undefined : quickHa(witness)
    return status.ha ? ['uninstall-mogha'] : ['install-mogha', '--mode', 'full']
  },
}

/** What the second operator runs meanwhile, in the same form. `args` are those of the first. */
export const SECOND_OPERATIONS = {
  failover: () => ['failover'],
  switchover: OPERATIONS.switchover,
  build: ({members, dice}) => ['build', '-H', dice.pick(members).address],
  start: () => ['start'],
  restart: ({members, dice}) => ['restart', '-H', dice.pick(members).address],
  refresh: () => ['refresh'],
  // The two together must leave a standby.
  'scale-in': ({members, standbys, args, dice}) =>
    members.length > 2 && args[0] !== 'scale-in' && ['scale-in', '-H', dice.pick(standbys).address],
}
