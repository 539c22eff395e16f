// What dist/cli/main.cjs gives to bin/ptk.js, to oclif, and to the build.
export {main} from '../src/cli/main.js'
export {TaskHelp} from '../src/commands/help.js'
export {COMMANDS} from '../src/commands/index.js'

/** Loads what most commands need, so that the build can keep it compiled. */
export const preload = () =>
  Promise.all([
    import('../src/cli/status-text.js'),
    import('../src/cluster/run.js'),
    import('../src/diagnostics/status/watch.js'),
    import('../src/host/ssh/connect.js'),
    import('../src/services/index.js'),
    import('../src/spec/read.js'),
  ])
