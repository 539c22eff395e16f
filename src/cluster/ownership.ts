/** Whose a node's directories are, by the cluster's id and as the host itself has it. */
import {hasMarker, MARKER_FILE, type Member, type NodeContext, siteFile} from '../engine/member.js'
import {type Script, sh} from '../host/shell.js'
import {RECORD_FILE} from '../state/record.js'
import {markedDirsOf} from './node-directories.js'

/** `nobody` is a host that was never prepared, or that is clean already. */
export type Owner = 'this cluster' | 'another cluster' | 'nobody'

/** The record decides. Where it is missing or has lost its id, the markers do. */
function printOwner({node, cluster}: NodeContext): Script {
  const marked = markedDirsOf(node)
  const anyOf = (tests: Script[]): Script => tests.reduce((all, test) => sh`${all} || ${test}`)
  return sh`
id=$(sed -n 's/^  "id": "\([^"]*\)",$/\1/p' ${siteFile(node, RECORD_FILE)} 2>/dev/null) || :
if [ "$id" = ${cluster.id} ]; then echo 'this cluster'
elif [ -n "$id" ]; then echo 'another cluster'
elif ${anyOf(marked.map((directory) => hasMarker(directory, cluster)))}; then echo 'this cluster'
elif ${anyOf(marked.map((directory) => sh`[ -s ${`${directory}/${MARKER_FILE}`} ]`))}; then echo 'another cluster'
else echo nobody; fi`
}

export async function ownerOf(member: Member): Promise<Owner> {
  return (await member.site.read(printOwner(member), {asLogin: true})) as Owner
}

/** For each script that deletes something which has no marker of its own. */
export function unlessAnothers(context: NodeContext, script: Script): Script {
  return sh`if [ "$(${printOwner(context)})" != 'another cluster' ]; then
${script}
fi`
}
