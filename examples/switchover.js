// Moves the primary to the standby that is least behind: node switchover.js SPEC
import {getStatus, makePlan, PtkError, readSpec, runPlan} from 'ptk'

const file = process.argv[2]
const cancel = new AbortController()
process.once('SIGINT', () => cancel.abort())

try {
  const spec = await readSpec(file)
  const {state} = await getStatus({file})
  console.log(`Cluster ${spec.name} has ${spec.nodes.length} nodes, and is ${state}.`)

  const plan = await makePlan({operation: 'switchover', cluster: {file}})
  console.log(plan.summary)
  if (plan.warnings.length > 0) throw new Error(`Someone should read this first: ${plan.warnings.join(' ')}`)

  const {status} = await runPlan(plan, {
    signal: cancel.signal,
    onEvent(event) {
      if (event.type === 'step-succeeded') console.log(`Done: ${event.step.title}`)
    },
  })
  console.log(`The primary is ${status?.nodes.find((node) => node.role === 'primary')?.host}.`)
} catch (error) {
  if (!(error instanceof PtkError)) throw error
  console.error(`${error.code}: ${error.message}\n${error.hint}`)
  process.exitCode = error.exitCode
}
