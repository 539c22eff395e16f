import type {Effects} from '../../plan/effects.js'
import type {Registry} from '../registry.js'
import type {RecordSteps} from '../steps/record.js'

export function recordEffects(registry: Registry): Effects<RecordSteps> {
  return {
    'save-record': ({changes}) => registry.save(changes),
    'record-ahead': ({ids}) =>
      registry.write({
        nodes: registry.current.nodes.map((node) => (ids.includes(node.id) ? {...node, mayBeAhead: true} : node)),
      }),
    'remember-cluster': () => registry.rememberHere(),
  }
}
