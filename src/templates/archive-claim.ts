/**
 * Only the cluster's own primary may write to the archive. The node proves that it is no stray, and the repository
 * turns away one that a failover has replaced.
 */
import {type Script, sh} from '../host/shell.js'

/** A promoted node's standbys connect a moment after its archiver has started. */
const FOLLOWER_WAIT_SECONDS = 10
/** A claim costs a login, so one serves a run of segments. */
const CLAIM_SECONDS = 5

export interface ClaimValues {
  /** Where the node keeps its files for backups. */
  directory: string
  nodeId: number
  /** Rises with each failover. */
  epoch: number
  walDir: string
  /** `alone`: no other node could be the primary. */
  standing: 'alone' | 'member' | 'fenced'
  /** Exists while ptk promotes the node. */
  promotingFile: string
  /** See `Backups`. */
  promotionFiles: Script
  askFollowers: Script
}

/** For the node's archive script, in the data directory. It needs `ask`, `where` and `note_confirmed`. */
export function claimFunctions(values: ClaimValues): Script {
  const {nodeId, epoch, walDir, standing} = values
  const file = (name: string): string => `${values.directory}/${name}`
  const stray = `No standby has followed node ${nodeId} since its promotion, so it may not write to the archive. If it is the true primary, run: ptk cluster start, and then: ptk cluster backup create`
  const fenced = `Node ${nodeId} was fenced by a failover, so it may not write to the archive.`
  return sh`
# Differs after each promotion, also one by hand.
promotion() { for trace in ${values.promotionFiles}; do :; done; echo "$trace $(stat -c %Y "$trace" 2>/dev/null)"; }
admit() { promotion > ${file('admitted')}.$$ && mv ${file('admitted')}.$$ ${file('admitted')}; }
is_admitted() { [ "$(cat ${file('admitted')} 2>/dev/null)" = "$(promotion)" ]; }

# Fails if no primary answers.
look_for_followers() {
  followed=$(${values.askFollowers} 2>/dev/null) || return
  [ -z "$followed" ] || { is_admitted || admit; note_confirmed "$(echo "$followed" | sort | head -n 1)"; }
}
await_admission() {
  waited=0
  until is_admitted; do
    if ${standing === 'alone' ? sh`true` : sh`[ -e ${values.promotingFile} ]`}; then admit; return; fi
    look_for_followers && [ $waited -lt ${FOLLOWER_WAIT_SECONDS} ] || { is_admitted; return; }
    is_admitted || sleep 1
    waited=$((waited + 1))
  done
}

claim() {
  ${standing === 'fenced' ? sh`echo ${fenced} >&2; return 1` : sh`await_admission || { echo ${stray} >&2; return 1; }`}
  timeline=00000001 age=old insist=
  for history in ${walDir}/????????.history; do [ ! -e "$history" ] || timeline=$(basename "$history" .history); done
  [ ! -e ${walDir}/archive_status/$timeline.history.ready ] || age=new
  [ ! -e ${file('insist')} ] || insist=insist
  stamp="$where $timeline $(($(date +%s) / ${CLAIM_SECONDS}))"
  [ -n "$insist" ] || [ "$(cat ${file('claimed')} 2>/dev/null)" != "$stamp" ] || return 0
  # The gate of an earlier release does not know this request.
  answer=$(ask claim ${epoch} $timeline ${nodeId} $age $insist 2>&1 < /dev/null) ||
    case $answer in *'only for backups'*) ;; *) echo "$answer" >&2; return 1 ;; esac
  rm -f ${file('insist')}
  echo "$stamp" > ${file('claimed')}
}
# An operation has seen that this is the primary that the record names.
vouch() { admit && : > ${file('insist')}; }`
}

/** For the repository's gate, in a history. `notes/primary` holds the last claim: epoch, timeline and node. */
export const GRANT_FUNCTIONS = sh`
# grant EPOCH TIMELINE NODE new|old [insist]
grant() {
  exec 6< notes
  flock 6
  read -r epoch timeline node 2>/dev/null < notes/primary || { epoch=0 timeline=00000000 node=; }
  if [ "$2 $3" = "$timeline $node" ]; then
    [ "$1" -gt "$epoch" ] || return 0
  elif [ "$1" -gt "$epoch" ] || [ "$2" \> "$timeline" ] || { [ "$1" = "$epoch" ] && [ "$2" = "$timeline" -o "$5" = insist ]; }; then
    # A node that was promoted and then lost may have used the same number.
    [ "$4" != new ] || set_timeline_aside "$2"
  else
    echo "node $node has replaced this primary" >&2; exit 1
  fi
  echo "$1 $2 $3" | put notes/primary
}
is_replaced() { read -r epoch timeline node 2>/dev/null < notes/primary && [ "$node" != "$1" ]; }`
