/** All that `import … from 'ptk'` gives. docs/library.md describes it, and it is a promise. */
export {EXIT, PtkError} from './errors.js'
export {makePlan, perform, runPlan} from './library/change.js'
export {getStatus, query, readSpec, watchStatus} from './library/look.js'

export type {ClusterStatus, NodeStatus} from './cluster/status.js'
export type {ClusterChoice} from './cluster/target.js'
export type {Plan, Result} from './library/change.js'
export type {OperationName, Request} from './library/operations.js'
export type {Options, PerformOptions, PtkEvent, RunOptions} from './library/options.js'
export type {Answer, Query, QueryName} from './library/queries.js'
export type {Spec} from './library/spec.js'
export type {PlanOutline, StepOutline} from './plan/outline.js'
export type {LogEvent} from './state/log-line.js'
