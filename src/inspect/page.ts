/** The report as one page. It has no script, and loads nothing. */
import {endpoint} from '../spec/address.js'
import {bytesText, countText, secondsText} from '../text.js'
import {drawTopology} from './drawing.js'
import type {Finding} from './finding.js'
import {markup, type Markup} from './markup.js'
import {countsText, type Report} from './report.js'

/** Tells a page of ptk's from a file of the user's. */
export const PAGE_START = '<!doctype html>\n<!-- ptk cluster inspect -->\n'

const STYLE = markup`
:root { color-scheme: light dark; --line: #8885; --faint: #8881 }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: 0 } h2 { margin: 2rem 0 .6rem; font-size: 1.15rem }
.critical { --tone: #d1342f } .warning { --tone: #b87700 } .note { --tone: #3b7dd8 } .good { --tone: #2a9150 }
article { border-left: 4px solid var(--tone); background: var(--faint); padding: .5rem .8rem; margin: .5rem 0; break-inside: avoid }
article p { margin: .15rem 0; overflow-wrap: anywhere } article header { font-size: .85rem }
article header b { color: var(--tone); text-transform: uppercase }
.wide { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .3rem .8rem .3rem 0; border-bottom: 1px solid var(--line) }
svg { display: block; margin: auto; max-width: 100%; fill: currentColor; font-size: 13px }
.stream { fill: none; stroke: currentColor; stroke-width: 1.5 }
.node rect { fill: Canvas; stroke: var(--tone); stroke-width: 2 }
.node text:first-of-type { font-weight: bold } .node text:last-of-type { fill: var(--tone); font-weight: bold }`

export function pageOf(report: Report): string {
  const {name, status, findings} = report
  const versions = [...new Set(status.nodes.flatMap(({version}) => version ?? []))].join(', ')
  return (
    PAGE_START +
    markup`<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Cluster ${name}: ${status.state}</title>
<style>${STYLE}</style>
</head>
<body>
<h1>Cluster ${name}: ${status.state}</h1>
<p>${report.engine_title} ${versions} · ${report.inspected_at} · ${countsText(report)}</p>
<h2>Topology</h2>
${drawTopology(status.nodes)}
<h2>Findings</h2>
${findings.length > 0 ? findings.map(article) : markup`<p>None.</p>`}
${tablesOf(report)}
</body>
</html>
`.text
  )
}

function article({level, topic, code, message, action}: Finding): Markup {
  return markup`<article class="${level}"><header><b>${level}</b> ${topic} · ${code}</header>
<p>${message}</p>
<p><b>What to do:</b> ${action}</p></article>`
}

function tablesOf({status: {nodes, backup}, disks, slots, oldest_tables: tables, certificates}: Report): Markup[] {
  const age = backup?.last_backup_age_seconds ?? null
  return [
    table('Nodes', nodes, {
      Node: ({id}) => id,
      Address: ({host, port}) => endpoint(host, port),
      Role: ({role}) => role,
      State: ({state}) => state,
      Version: ({version}) => version,
      Upstream: (node) => node.upstream_id,
      Lag: ({lag_bytes: lag}) => (lag === null ? null : bytesText(lag)),
    }),
    table('Slots', slots, {
      Node: ({node}) => node,
      Slot: ({name}) => name,
      Reader: ({active}) => (active ? 'connected' : 'none'),
      'WAL kept': (slot) => bytesText(slot.retained_bytes),
    }),
    table('Disks', disks, {
      Node: ({node}) => node,
      Host: ({host}) => host,
      Mount: ({mount}) => mount,
      Used: (disk) => `${disk.used_percent}%`,
      Free: (disk) => bytesText(disk.free_bytes),
      'Inodes used': (disk) => `${disk.inodes_used_percent}%`,
    }),
    table('Tables nearest to their freeze age', tables, {
      Database: ({database}) => database,
      Table: ({name}) => name,
      Age: (row) => countText(row.age),
      'Freeze age': (row) => countText(row.freeze_age),
    }),
    table('Backups', backup ? [backup] : [], {
      'Last backup': (row) => row.last_backup,
      Age: () => (age === null ? null : secondsText(age)),
      'WAL archive': ({archive}) => archive,
    }),
    table('Certificates', certificates, {
      Host: ({host}) => host,
      Use: ({use}) => use,
      File: ({path}) => path,
      Subject: ({subject}) => subject,
      'Valid until': (row) => row.valid_until?.slice(0, 10) ?? null,
    }),
  ]
}

function table<Row>(
  title: string,
  rows: readonly Row[],
  columns: Record<string, (row: Row) => string | number | null>,
): Markup {
  if (rows.length === 0) return markup`<h2>${title}</h2><p>None seen.</p>`
  const cells = (row: Row): Markup[] => Object.values(columns).map((cell) => markup`<td>${cell(row) ?? '-'}</td>`)
  return markup`<h2>${title}</h2><div class="wide"><table>
<tr>${Object.keys(columns).map((name) => markup`<th>${name}</th>`)}</tr>
${rows.map((row) => markup`<tr>${cells(row)}</tr>`)}
</table></div>`
}
