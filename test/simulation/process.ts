/** One run of ptk, or of an agent's operation. */
export class Process {
  isAlive = true
  connections = []
  stdout = ''
  stderr = ''
  exitCode = 0

  /** `place` is a machine or an operator. `more` has what its code reads: `argv`, `input` or `home`. */
  constructor(world, place, tree, name, more = {}) {
    Object.assign(this, {world, place, tree, name}, more)
  }

  start(main) {
    const {world} = this
    world.processes.push(this)
    const run = () =>
      main().then(
        () => this.kill(),
        (error) => world.fail('bug', `${this.name} threw: ${error.stack}`),
      )
    world.clock.after(1, () => world.clock.resume(this, run))
    return this
  }

  kill() {
    if (!this.isAlive) return
    const {world} = this
    this.isAlive = false
    world.processes = world.processes.filter((other) => other !== this)
    for (const connection of this.connections) connection.close()
    world.clock.wake()
  }
}
