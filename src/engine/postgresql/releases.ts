import {type ReleaseData, releaseTable} from '../releases.js'

const PREVIEW = /alpha|beta|rc|devel/i

export const releases: ReleaseData = {
  releases: releaseTable(
    [
      '13 13 2020-09-24',
      '14 14 2021-09-30',
      '15 15 2022-10-13',
      '16 16 2023-09-14',
      '17 17 2024-09-26',
      '18 18 2025-09-25',
    ],
    PREVIEW,
  ),
  preview: PREVIEW,
  forbidden: [{from: '<13', to: '*', reason: 'ptk runs PostgreSQL 13 and later'}],
  catalogOf: (version) => String(Number.parseInt(version, 10)),
}
