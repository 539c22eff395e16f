/** What the boot script decides, from the values that ptk really wrote into it. */
import {until} from './clock.js'
import {recordIn} from './records.js'

export function* bootScript(machine) {
  const {world, database, files} = machine
  yield world.random.between(100, 3000)
  const values = files.get('boot.sh')
  if (!values || values.hold) return
  const isOver = () => !files.has('cluster.json') || database.server !== null || !database.data
  const verdict = () => (database.data.isStandby ? 'start' : askPeers(machine, values))
  const isFree = () => !machine.isLocked && machine.busy === 0
  for (;;) {
    yield until(() => isOver() || verdict() !== 'wait')
    yield world.random.between(10, 1000)
    if (isOver() || verdict() === 'give up') return
    if (verdict() === 'wait') continue
    while (!isFree()) yield until(isFree)
    machine.token = 'boot'
    if (isOver() || verdict() === 'give up' || files.has('half-rewound')) return
    if (verdict() === 'wait') continue
    database.launch(database.data.isStandby ? 'standby' : 'primary', values.isCascade)
    return world.changed()
  }
}

export function seesStandbyAhead({world, database, files}) {
  const {questions, walEnd} = files.get('boot.sh') ?? {}
  if (!walEnd || !database.data || database.server) return false
  const {wal} = database.data
  return questions
    .map(({peer}) => world.machineAt(peer.host).database)
    .some(
      (peer) =>
        database.logsInTo(peer) && peer.data.wal.timeline >= wal.timeline && peer.data.wal.position > wal.position,
    )
}

function askPeers(machine, {questions, witnessesNeeded, walEnd}) {
  const {world, database, files} = machine
  const {wal} = database.data
  const asked = questions
    .map(({peer, isWitness}) => ({peer: world.machineAt(peer.host).database, isWitness}))
    .filter(({peer}) => database.logsInTo(peer))
  const witnesses = asked.filter(({isWitness}) => isWitness).map(({peer}) => peer)
  const follows = ({server: {conf}, data}) =>
    world.hasFixedModes ? conf.peers.includes(machine) && data.wal.timeline <= wal.timeline : conf.source === machine
  if (witnesses.some(({isPrimary}) => isPrimary)) return 'give up'
  // The released script looks neither at the WAL nor into the record.
  if (walEnd && (seesStandbyAhead(machine) || !recordIn(files.get('cluster.json')))) return 'give up'
  return witnesses.filter(follows).length >= witnessesNeeded ? 'start' : 'wait'
}
