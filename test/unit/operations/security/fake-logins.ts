import {normalRule} from '../../../../src/engine/node/hba-rules.js'
import {traitsOf} from '../../../../src/engine/traits.js'

export const OPENGAUSS = {
  software: {
    engine: 'opengauss',
    version: '6.0.1',
    catalog: '92.954',
    label: '6.0.1-a',
    home: '',
    libraryDirs: ['lib'],
  },
}

export const tlsOf = (isRequired) => ({names: [], days: 825, isRequired})

/** What `observeLogins` finds on nodes that are as their record says. */
export function loginsIn({record, nodes}, {needsRestart = false} = {}) {
  const {configuration, programs} = traitsOf(record)
  const loginsOf = (member) => {
    const inFiles = configuration.settingsOf(member)
    const live = new Map([['ssl', {value: inFiles.ssl ?? 'off', needsRestart}]])
    return {
      settings: {inFiles, live, pendingRestart: []},
      memberRules: configuration.memberRules(member).map(normalRule),
      variables: Object.entries(programs.environment(member, member.node.dirs.app)).map((entry) => entry.join('=')),
    }
  }
  return Object.fromEntries(nodes.map((member) => [member.node.id, loginsOf(member)]))
}
