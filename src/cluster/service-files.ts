/** A service's files on a node, and the scripts with which the boot script is told to keep it running. */
import type {Engine} from '../engine/engine.js'
import {logDirOf, type NodeContext, siteFile} from '../engine/member.js'
import {withDrafts} from '../engine/node/own-files.js'
import {writeFile} from '../host/scripts.js'
import {lines, type Script, sh} from '../host/shell.js'
import type {Service} from './service.js'
import {BOOT_SCRIPT} from './steps/integration.js'

/** Beside `SITE_NAMES`. Those of every service, since one may have been wanted earlier. */
export function serviceSiteNames(services: readonly Service[]): string[] {
  return withDrafts(
    services.flatMap((service) => [
      ...(service.owns?.files ?? []),
      ...commandsOf(service).map((name) => `${name}.pid`),
    ]),
  )
}

/** Beside `logNames`. */
export function serviceLogNames(services: readonly Service[]): string[] {
  return services.flatMap((service) => [
    ...(service.owns?.logs ?? []),
    ...commandsOf(service).map((name) => `${name}.txt`),
  ])
}

export function commandsOf(service: Service): string[] {
  return [...(service.command ? [service.name] : []), ...(service.owns?.commands ?? [])]
}

/** What follows from the record. The boot script starts what is new. */
export function serviceFilesScript(services: readonly Service[], engine: Engine, context: NodeContext): Script {
  return lines([
    sh`:`,
    ...services.flatMap((service) => [
      ...(service.nodeFiles ? [service.nodeFiles(engine, context)] : []),
      ...(service.command ? [commandScript(service, engine, context)] : []),
    ]),
  ])
}

/** One that has changed is stopped, since it would otherwise run on as it was. */
function commandScript(service: Service, engine: Engine, context: NodeContext): Script {
  const {node, cluster} = context
  const file = siteFile(node, `services/${service.name}`)
  const stop = stopServiceScript(context, service.name)
  if (!service.isWanted(cluster))
    return sh`if [ -e ${file} ]; then
${stop}
fi`
  const text = service.command?.(engine, context)
  if (!text) return stop
  return sh`
if [ "$(cat ${file} 2>/dev/null)" != ${text.trimEnd()} ]; then
${stop}
mkdir -p ${siteFile(node, 'services')}
${writeFile(file, text, '700')}
fi`
}

/** For a command that does not follow from the record alone. */
export function startServiceScript({node}: NodeContext, name: string, text: string): Script {
  return sh`mkdir -p ${siteFile(node, 'services')} ${logDirOf(node)}
${writeFile(siteFile(node, `services/${name}`), text, '700')}
${siteFile(node, BOOT_SCRIPT)} start-services`
}

/** For good. */
export function stopServiceScript({node}: NodeContext, name: string): Script {
  const file = siteFile(node, `${name}.pid`)
  return sh`rm -f ${siteFile(node, `services/${name}`)}
[ ! -e ${file} ] || flock -n ${file} true || { kill -s KILL -- "-$(cat ${file})"; flock -w 10 ${file} true; }`
}

/** All of them, until the boot script next starts them. */
export function stopServicesScript({node}: NodeContext): Script {
  return sh`[ ! -d ${siteFile(node, 'services')} ] || ${siteFile(node, BOOT_SCRIPT)} stop-services`
}

/** A condition: whether the command is being kept running. */
export function isSupervised({node}: NodeContext, name: string): Script {
  const file = siteFile(node, `${name}.pid`)
  return sh`{ [ -e ${file} ] && ! flock -n ${file} true; }`
}
