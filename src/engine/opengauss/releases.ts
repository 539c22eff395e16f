import {type ForbiddenUpgrade, type ReleaseData, releaseTable} from '../releases.js'
import type {FlavourName} from './flavours.js'

/** A second number of 1, or a release candidate. */
const PREVIEW = /^\d+\.1\.|RC|alpha|beta/i
const TOO_OLD: ForbiddenUpgrade = {from: '<2', to: '*', reason: 'a version below 2.0 cannot be upgraded'}
const LATER_RELEASE = 'the target was released before the fixes that this version has'

const MOGDB = [
  '2.0.0 92.298 2021-05-25',
  '2.0.1 92.299 2021-07-08',
  '2.0.3 92.300 2022-06-29',
  '2.0.4 92.302 2022-10-15',
  '2.1.1 92.421 2022-03-22',
  '3.0.0 92.605 2022-06-30',
  '3.0.1 92.605 2022-07-30',
  '3.0.2 92.605 2022-09-16',
  '3.0.3 92.605 2022-10-31',
  '3.0.4 92.605 2023-03-24',
  '3.0.5 92.607 2023-07-20',
  '3.0.6 92.607 2023-09-15',
  '3.0.7 92.607 2023-12-29',
  '3.1.0 92.781 2022-12-30',
  '3.1.1 92.781 2023-11-26',
  '5.0.0 92.848',
  '5.0.1',
  '5.0.2',
  '5.0.6',
  '5.0.7',
  '5.0.9 92.930',
  '5.0.11 92.938',
  '5.0.12 92.941',
  '5.2.0',
]

const OPENGAUSS = [
  '2.0.0 92.298',
  '2.0.1 92.299',
  '2.0.3 92.300',
  '2.0.4 92.301',
  '2.0.5 92.302',
  '2.1.0 92.421',
  '3.0.0 92.605',
  '3.0.1 92.605',
  '3.0.2 92.607',
  '3.0.3 92.608',
  '3.0.5 92.612',
  '3.0.6 92.620',
  '3.1.0 92.780',
  '3.1.1 92.841',
  '5.0.0 92.848',
  '5.0.1 92.854',
  '5.0.2 92.861',
  '5.0.3 92.862',
  '5.1.0 92.913',
  '6.0.0-RC1 92.926',
  '6.0.0 92.954',
  '6.0.1 92.964',
  '6.0.2 92.974',
  '7.0.0-RC1 93.042',
]

function family(rows: string[], forbidden: ForbiddenUpgrade[], preview: RegExp = PREVIEW): ReleaseData {
  return {releases: releaseTable(rows, preview), preview, forbidden, catalogOf: () => null}
}

export const RELEASES: Readonly<Record<FlavourName, ReleaseData>> = {
  mogdb: family(MOGDB, [
    TOO_OLD,
    {from: '2.0.x', to: '3.0.0 || 3.0.1', reason: 'the way to 3.0.0 and 3.0.1 leads through the preview 2.1'},
    {from: '2.x', to: '>=4', reason: 'a 2.x cluster must reach 3.0 first'},
  ]),
  opengauss: family(OPENGAUSS, [TOO_OLD, {from: '>=3.0.5 <3.1', to: '5.0.0 || 5.0.1', reason: LATER_RELEASE}]),
  // Neither its releases nor its rules are public, and 1.1 was a regular release.
  uqbar: family([], [], /RC|alpha|beta/i),
}
