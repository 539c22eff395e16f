import type {Surveyed} from '../../cluster/provision/survey.js'
import type {Problem} from '../../errors.js'
import type {Software} from '../../state/software.js'
import type {PluginContents} from './plugin-package.js'

export function checkPlugin(
  {source, files, builtFor}: PluginContents,
  {facts, node}: Surveyed,
  software: Software,
  checkVersion: boolean,
): Problem[] {
  const cpu = files.map(({elf}) => elf?.cpu).find((each) => each !== undefined && each !== facts.cpu)
  if (cpu)
    return [
      {
        code: 'WRONG_CPU',
        message: `${source} is for ${cpu}, but ${node.host} is ${facts.cpu}.`,
        hint: `Give a build for ${facts.cpu}.`,
      },
    ]
  if (!checkVersion || builtFor === null || `${software.version}.`.startsWith(`${builtFor}.`)) return []
  const message = `${source} was built for version ${builtFor}, not ${software.version}.`
  return [{code: 'PLUGIN_WRONG_VERSION', message, hint: `Give a build for ${software.version}.`}]
}
