/** The tables of `ptk candidate`, with the vendor's columns. */
import type {Answer} from '../index.js'
import {tableText} from './table.js'

export function releasesText(releases: Answer<'releases'>): string {
  const rows = releases.map((each) => [each.software, each.version, each.number, each.lifecycle, each.release_date])
  return tableText(['Software', 'Version', 'Number', 'Lifecycle Policy', 'Release Date'], rows)
}

export function systemsText(systems: Answer<'systems'>): string {
  const head = [
    'ID',
    'OS',
    'Installation package',
    'Deploy tested (OS Version)',
    'Fully compatibility tested (MogDB Version)',
  ]
  const rows = systems.map((each) => [
    each.id,
    `${each.os} ${each.cpu}`,
    each.packages.join('; '),
    each.deploy_tested,
    each.mogdb_tested,
  ])
  return tableText(head, rows)
}

export function cpusText(models: Answer<'cpus'>): string {
  const rows = models.map((each) => [each.model, each.architecture, each.architecture_tested ? 'yes' : 'no'])
  return tableText(['CPU Model', 'Architecture', 'Architecture tested'], rows)
}
