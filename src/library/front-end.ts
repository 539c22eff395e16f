/**
 * What ptk's own front ends need beyond src/index.ts, to read flags and to word results. It is not published, and
 * nothing in it reaches a host. Every command loads it, so what it exports must be light.
 */
export {degrades} from '../cluster/checks/finding.js'
export {countsText} from '../diagnostics/inspect/finding.js'
export {ENGINE_TITLES} from '../engine/titles.js'
export {asPtkError, failure, interrupted, messageOf, refusal, usageError} from '../errors.js'
export {shellWord} from '../host/shell.js'
export {Scope} from '../scope.js'
export {redact} from '../secret.js'
export {endpoint} from '../spec/address.js'
export {durationMs, isDuration} from '../spec/duration.js'
export {nearMiss} from '../spec/near-miss.js'
export {formatProblem} from '../spec/problem.js'
export {ENGINE_NAMES, type EngineName} from '../spec/types.js'
export {errorEvent, LOG_FORMATS, LOG_LEVELS, type LogFormat, type LogLevel, logLine} from '../state/log-line.js'
export {COMPLETION_SCRIPTS} from '../templates/completion-scripts.js'
export {bytesText, timeText} from '../text.js'
export {TIME_LIMITS} from './time-limits.js'
