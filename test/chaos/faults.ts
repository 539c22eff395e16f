/**
 * Each draws a fault that fits the scene, or nothing: a title, `begin` and `end`. One that strikes a whole host takes
 * it from `scene.unharmed`, so that no two get in each other's way.
 */
const BALLAST = '/opt/ballast'
const FILL_DISK = `fallocate -l $(($(stat -f -c '%a * %S' /opt) - 1000000)) ${BALLAST}; cat /dev/zero >> ${BALLAST}`

const ONE_WAY = {
  'drop the packets': {direction: 'out'},
  'drop the new connections': {direction: 'out', newConnectionsOnly: true},
}

export const FAULTS = {
  kill: (scene) =>
    scene.hasCommand && {title: 'kill ptk', begin: () => scene.child.kill('SIGKILL'), end: () => undefined},

  power: onHost((host) => powerCut(host)),

  disk: onHost((host) => ({
    title: `fill the disk of ${host.name}`,
    begin: () => host.sh(FILL_DISK, {check: false}),
    end: () => host.sh(`rm -f ${BALLAST}`),
  })),

  freeze: onHost((host, {cluster, status, dice}) => {
    const {name, process} = cluster.engine
    const [what, patterns] = dice.pick([
      ['the server', [`^[^ ]*${process}[: ]`]],
      ['the server, the services and sshd', ['.', '^sshd']],
      // openGauss has threads for these.
      ...(name === 'postgresql' ? [['the WAL processes', ['^postgres: .*(wal|checkpointer)']]] : []),
      ...(status.ha ? [['the agent', ['^[^ ]*node .*(agent|act)\\.mjs']]] : []),
      ...(status.ha ? [['etcd', ['^[^ ]*etcd ']]] : []),
    ])
    return {
      title: `freeze ${what} on ${host.name}`,
      async begin() {
        // The operation may just have stopped them.
        for (const pattern of patterns)
          await host.freeze(pattern, pattern === '^sshd' ? {} : {user: cluster.spec.global.user}).catch(() => undefined)
      },
      end: () => host.thaw(),
    }
  }),

  link(scene) {
    const [near, far] = pairOf(scene)
    return {title: `cut the link ${near.name}-${far.name}`, begin: () => near.block(far), end: () => near.unblock(far)}
  },

  'one way'(scene) {
    const [from, to] = pairOf(scene)
    const how = scene.dice.pick(Object.keys(ONE_WAY))
    const title = `${how} from ${from.name} to ${to.name}`
    return {title, begin: () => from.block(to, ONE_WAY[how]), end: () => from.unblock(to)}
  },

  split(scene) {
    const {involved, dice} = scene
    return split(scene, dice.shuffle(involved).slice(0, dice.between(1, Math.ceil(involved.length / 2))))
  },

  /** It only cuts the power. The round puts the snapshot back before the boot, once the promise allows that. */
  snapshot(scene) {
    const {members, lost, unharmed, dice} = scene
    // A standby cannot go back in time while the primary, which holds its commits, is gone.
    const host = lost ?? dice.pick(unharmed.filter((each) => members.includes(each)))
    if (!host) return undefined
    scene.unharmed = unharmed.filter((each) => each !== host)
    return {...powerCut(host), title: `put an old snapshot back on ${host.name}`, snapshotOf: host}
  },
}

function onHost(draw) {
  return (scene) => {
    const host = scene.dice.pick(scene.unharmed)
    scene.unharmed = scene.unharmed.filter((each) => each !== host)
    return host && draw(host, scene)
  }
}

export function powerCut(host) {
  return {
    title: `cut the power of ${host.name}`,
    begin: () => host.powerCut(),
    end: () => (host.hasPower ? undefined : host.boot()),
  }
}

/** The first operator stays with the rest, and the second with `side`. The clients reach both. */
export function split({cluster: {lab}}, side) {
  const rest = [lab.firstOperator, ...lab.hosts.filter((host) => !side.includes(host))]
  return {
    title: `cut off ${side.map(({name}) => name).join(' and ')}`,
    side,
    begin: () => Promise.all(side.map((host) => host.block(rest))),
    end: () => Promise.all(side.map((host) => host.unblock(rest))),
  }
}

/** Two hosts, or now and then a host and the first operator. */
function pairOf({cluster, involved, dice}) {
  const [near, far] = dice.shuffle(involved)
  return dice.fraction() < 0.2 ? dice.shuffle([near, cluster.lab.firstOperator]) : [near, far]
}
