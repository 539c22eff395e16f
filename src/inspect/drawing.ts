/** The topology as SVG: a row for each role, and an arrow for each stream of WAL. */
import type {NodeStatus} from '../cluster/status.js'
import {endpoint} from '../spec/address.js'
import {bytesText} from '../text.js'
import {type Markup, markup} from './markup.js'

const BOX = {width: 220, height: 84}
const STEP = {x: 244, y: 140}
const MARGIN = 12
const LONGEST_LINE = 28
const ROWS = ['primary', 'standby', 'cascade_standby', null] as const

interface Box {
  node: NodeStatus
  x: number
  y: number
}

export function drawTopology(nodes: readonly NodeStatus[]): Markup {
  const rows = ROWS.map((role) =>
    nodes
      .filter((node) => node.role === role)
      .sort((a, b) => (a.upstream_id ?? Infinity) - (b.upstream_id ?? Infinity) || 0),
  ).filter((row) => row.length > 0)
  const columns = Math.max(1, ...rows.map((row) => row.length))
  const boxes = rows.flatMap((row, depth) =>
    row.map((node, index) => ({
      node,
      x: MARGIN + STEP.x * (index + (columns - row.length) / 2),
      y: MARGIN + STEP.y * depth,
    })),
  )
  const width = 2 * MARGIN + STEP.x * (columns - 1) + BOX.width
  const height = 2 * MARGIN + STEP.y * Math.max(0, rows.length - 1) + BOX.height
  const arrows = boxes.flatMap((to) =>
    boxes.filter(({node}) => node.id === to.node.upstream_id).map((from) => arrow(from, to)),
  )
  return markup`<svg role="img" aria-label="The nodes, and which streams from which" width="${width}" viewBox="0 0 ${width} ${height}">
<defs><marker id="head" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0L8 4L0 8z"/></marker></defs>
${arrows}
${boxes.map(box)}
</svg>`
}

function arrow(from: Box, to: Box): Markup {
  const [x1, x2] = [from.x + BOX.width / 2, to.x + BOX.width / 2]
  // Within a row, it goes over the top.
  const y1 = from.y < to.y ? from.y + BOX.height : from.y
  const bend = to.y - (STEP.y - BOX.height) / 2
  return markup`<path class="stream" data-from="${from.node.id}" data-to="${to.node.id}" d="M${x1} ${y1}V${bend}H${x2}V${to.y}" marker-end="url(#head)"/>`
}

function box({node, x, y}: Box): Markup {
  const {id, host, port, role, state, lag_bytes: lag, az_name: zone} = node
  const tone = state === 'Normal' ? 'good' : state === 'Unreachable' || role === 'primary' ? 'critical' : 'warning'
  const behind = role !== 'primary' && lag !== null ? `, ${bytesText(lag)} behind` : ''
  const texts = [`${id} ${role?.replace('_', ' ') ?? ''}`, endpoint(host, port), zone, state + behind]
  const fitted = (text: string): string => (text.length > LONGEST_LINE ? `${text.slice(0, LONGEST_LINE - 1)}…` : text)
  return markup`<g class="node ${tone}" transform="translate(${x} ${y})"><title>${texts.join('\n')}</title>
<rect width="${BOX.width}" height="${BOX.height}" rx="6"/>
${texts.map((text, line) => markup`<text x="12" y="${21 + 18 * line}">${fitted(text)}</text>`)}</g>`
}
