/** A whole service, as a contributor would write it. services.test.ts builds a ptk with this folder in src/services. */
import {isSupervised} from '../../cluster/service-files.js'
import type {Service} from '../../cluster/service.js'
import {nameOf, siteFile} from '../../engine/member.js'
import {writeFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {stepsOf} from '../../plan/step.js'

const step = stepsOf()

/** Outside the node's directories, so that the test can read it after an uninstall. */
const note = (text) => sh`echo ${text} >> /tmp/beacon.journal`

export const beaconService: Service = {
  name: 'beacon',
  isWanted: () => true,
  owns: {files: ['beacon.conf']},
  ports: {of: () => [5999], hint: 'The beacon needs it.'},
  nodeFiles: (_, {node, cluster}) =>
    writeFile(siteFile(node, 'beacon.conf'), cluster.nodes.map(({id}) => id).join(' ')),
  command: (_, {node}) => `#!/bin/sh\necho ${node.id} is lit\nexec sleep 86400\n`,
  steps: {
    activate: () => [step('light-beacons', 'Light the beacons', {})],
    remove: (_, member) => [step('put-beacon-out', `Put out the beacon of ${nameOf(member)}`, {member})],
  },
  effects: (registry) => ({
    'light-beacons': () => Promise.all(registry.membersOf(registry.current).map(({site}) => site.change(note('lit')))),
    'put-beacon-out': ({member}) => member.site.change(note('out')),
  }),
  health: {
    probe: (_, context) => sh`${isSupervised(context, 'beacon')} || echo dark`,
    async report(_, __, answers) {
      const dark = [...(await answers)('beacon')].filter(([, said]) => said === 'dark')
      return {findings: dark.map(([node]) => ({code: 'BEACON_DARK', node, message: 'It is dark.', hint: 'Refresh.'}))}
    },
  },
  roleHooks: {
    before: (_, {kind}) => sh`${note(`before ${kind}`)}; [ ! -e /tmp/beacon.refuses ]`,
    after: (_, {to}) => note(`after ${to.node.id}`),
    undo: () => note('undo'),
  },
}
