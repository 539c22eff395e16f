/** Virtual time. Simulated things are generators, which yield a delay in ms or an `until`. ptk's own code is async. */
import {setImmediate} from 'node:timers'

const SETTLED = Promise.resolve()
const FOR_EVER = {isAlive: true}

/** Yielding it gives whether the condition came true in time. */
export function until(condition, timeoutMs = Infinity) {
  return {condition, timeoutMs}
}

export class Clock {
  nowMs = 0
  /** The simulated process whose code is running. */
  process = null
  #heap = []
  #count = 0
  #waiters = []
  #hasResumed = false
  #isStopped = false

  after(delayMs, action) {
    const event = {atMs: this.nowMs + delayMs, order: this.#count++, action}
    const heap = this.#heap
    let index = heap.length
    for (let parent; index > 0 && isBefore(event, heap[(parent = (index - 1) >> 1)]); index = parent)
      heap[index] = heap[parent]
    heap[index] = event
  }

  /** Lets a process run until it next waits. One that was killed never hears of anything again. */
  resume(process, action) {
    if (!process.isAlive) return
    this.process = process
    this.#hasResumed = true
    action()
  }

  /** Runs a generator for as long as `life` lasts. */
  start(task, life = FOR_EVER) {
    const advance = (given) => {
      while (life.isAlive) {
        const {done, value} = task.next(given)
        if (done) return
        if (typeof value === 'number') return this.after(value, advance)
        if (!(given = value.condition())) return this.#wait(value, life, advance)
      }
    }
    advance()
  }

  /** After anything has changed that a task may wait for. */
  wake() {
    const waiters = this.#waiters
    let kept = 0
    for (const waiter of waiters) {
      if (waiter.isOver || !waiter.life.isAlive) continue
      waiter.isOver = waiter.condition()
      if (waiter.isOver) this.after(0, () => waiter.advance(true))
      else waiters[kept++] = waiter
    }
    waiters.length = kept
  }

  stop() {
    this.#isStopped = true
  }

  run() {
    return new Promise((resolve, reject) => {
      // A tick that is asked for by a promise comes once all promises have run, and costs no system call.
      const afterPromises = () => process.nextTick(pump)
      const pump = () => {
        try {
          for (this.#hasResumed = false; !this.#hasResumed;) {
            if (this.#isStopped || this.#heap.length === 0) return void setImmediate(resolve)
            const event = this.#take()
            this.nowMs = event.atMs
            event.action()
          }
          SETTLED.then(afterPromises)
        } catch (error) {
          reject(error)
        }
      }
      pump()
    })
  }

  #wait({condition, timeoutMs}, life, advance) {
    const waiter = {condition, life, advance, isOver: false}
    this.#waiters.push(waiter)
    if (timeoutMs === Infinity) return
    this.after(timeoutMs, () => {
      if (waiter.isOver) return
      waiter.isOver = true
      advance(false)
    })
  }

  #take() {
    const heap = this.#heap
    const first = heap[0]
    const last = heap.pop()
    if (heap.length === 0) return first
    let index = 0
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++
      if (!isBefore(heap[child], last)) break
      heap[index] = heap[child]
      index = child
    }
    heap[index] = last
    return first
  }
}

function isBefore(a, b) {
  return a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order)
}
