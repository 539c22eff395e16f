import {join} from 'node:path'
import {describe, expect, test} from 'vitest'
import {elf, MACHINE} from './elf-builder.js'
import {archiveOf, directoryOf, type Files, open, postgres, refused, sha256, under, without} from './fixtures.js'

describe('layouts', () => {
  test('a build with its own prefix', async () => {
    const bytes = archiveOf(postgres('16.4'))
    expect((await open(bytes, {engine: 'postgresql'})).software).toEqual({
      engine: 'postgresql',
      version: '16.4',
      catalog: '16',
      label: `16.4-${sha256(bytes).slice(0, 8)}`,
      home: '',
      libraryDirs: ['lib'],
    })
  })

  test('a Debian tree brings its own libpq and other libraries', async () => {
    const home = 'usr/lib/postgresql/15'
    const {software, requirements} = await open(
      archiveOf({
        ...under(home, postgres('15.18 (Debian 15.18-0+deb12u1)', {needed: ['libz.so.1']})),
        [`${home}/bin/psql`]: elf({needed: ['libpq.so.5']}),
        'usr/lib/x86_64-linux-gnu/libpq.so.5': {link: 'libpq.so.5.15'},
        'usr/lib/x86_64-linux-gnu/libpq.so.5.15': elf({needed: ['libssl.so.3']}),
        'lib/x86_64-linux-gnu/libz.so.1': elf(),
      }),
    )
    const libraryDirs = ['lib', '../../x86_64-linux-gnu', '../../../../lib/x86_64-linux-gnu']
    expect(software).toMatchObject({version: '15.18', home, libraryDirs})
    expect(requirements.libraries).toEqual(['libssl.so.3'])
  })

  test.each([
    ['usr/pgsql-15', 'usr/pgsql-15/lib', ['lib']],
    ['usr/pgsql-15', 'usr/lib64', ['lib', '../lib64']],
    ['top/usr', 'top/usr/lib64', ['lib', 'lib64']],
  ])('an RPM tree with its home in %s and libpq in %s', async (home, libraries, libraryDirs) => {
    const files = {...under(home, postgres('15.18', {needed: ['libpq.so.5']})), [`${libraries}/libpq.so.5`]: elf()}
    expect(await open(archiveOf(files))).toMatchObject({software: {home, libraryDirs}, requirements: {libraries: []}})
  })

  test('links to the server and scripts around it are not further servers', async () => {
    const wrappers = {'bin/postgres': {link: '../pg/bin/postgres'}, 'usr/bin/postgres': '#!/bin/sh\n'}
    expect((await open(archiveOf({...under('pg', postgres()), ...wrappers}))).software.home).toBe('pg')
  })

  test.each(['18beta1', '17rc1', '19devel'])('the version %s', async (version) => {
    expect((await open(archiveOf(postgres(version)))).software).toMatchObject({version, catalog: version.slice(0, 2)})
  })
})

describe('requirements', () => {
  test('count the tools and the libraries that they load, but no other file', async () => {
    const files = {
      ...postgres('15.18', {needed: ['libc.so.6', 'libown.so'], versions: ['GLIBC_2.9', 'OPENSSL_3.0.0']}),
      'bin/psql': elf({needed: ['libreadline.so.8', 'libc.so.6']}),
      'lib/libown.so': elf({needed: ['libown.so', 'libm.so.6'], versions: ['GLIBC_2.2.5', 'GLIBC_2.28']}),
      'lib/llvmjit.so': elf({needed: ['libLLVM-14.so.1'], versions: ['GLIBC_2.99']}),
    }
    expect((await open(archiveOf(files))).requirements).toEqual({
      cpu: 'x86_64',
      libraries: ['libc.so.6', 'libm.so.6', 'libreadline.so.8'],
      glibc: '2.28',
    })
  })

  test.each([
    ['rpath', []],
    ['runpath', ['libsecond.so']],
  ])('follow $ORIGIN in %s as the loader does', async (tag, libraries) => {
    const files = {
      ...postgres('15.18', {needed: ['libfirst.so'], [tag]: '/nowhere:$ORIGIN/../private'}),
      'private/libfirst.so': elf({needed: ['libsecond.so']}),
      'private/libsecond.so': elf(),
    }
    expect((await open(archiveOf(files))).requirements.libraries).toEqual(libraries)
  })

  test('are not met by a library for another CPU, or by a link that leads nowhere', async () => {
    const files = {
      ...postgres('15.18', {machine: MACHINE.aarch64, needed: ['liba.so', 'libb.so', 'libc.so']}),
      'lib/liba.so': elf(),
      'lib/libb.so': {link: '/usr/lib/libb.so'},
      'lib/libc.so': {link: 'libc.so'},
    }
    expect((await open(archiveOf(files))).requirements).toEqual({
      cpu: 'aarch64',
      libraries: ['liba.so', 'libb.so', 'libc.so'],
      glibc: null,
    })
  })
})

describe('refusals', () => {
  test.each<[string, RegExp, Files]>([
    ['PACKAGE_NO_SERVER', /none of bin\/postgres/, without(postgres(), 'bin/postgres')],
    ['PACKAGE_INCOMPLETE', /lacks psql, pg_basebackup in bin/, without(postgres(), 'bin/psql', 'bin/pg_basebackup')],
    ['PACKAGE_INCOMPLETE', /share files/, without(postgres(), 'share/postgres.bki')],
    [
      'PACKAGE_AMBIGUOUS',
      /15\/bin\/postgres, 16\/bin\/postgres/,
      {...under('15', postgres()), ...under('16', postgres('16.1'))},
    ],
    ['PACKAGE_NOT_LINUX', /not a Linux program/, {...postgres(), 'bin/postgres': 'MZ for Windows'}],
    ['PACKAGE_NO_VERSION', /does not name a PostgreSQL version/, {...postgres(), 'bin/postgres': elf()}],
    ['PACKAGE_TOO_OLD', /PostgreSQL 9\.6\.24/, postgres('9.6.24')],
  ])('%s: %s', async (code, cause, files) => {
    await expect(open(archiveOf(files))).rejects.toMatchObject(refused(code, cause))
  })

  test('another engine than the spec names', async () => {
    await expect(open(archiveOf(postgres()), {engine: 'mogdb'})).rejects.toMatchObject(
      refused('PACKAGE_WRONG_ENGINE', /holds PostgreSQL 15\.18, but the cluster's engine is MogDB/),
    )
  })

  test('a checksum file beside the archive that does not match', async () => {
    const bytes = archiveOf(postgres())
    const beside = (sum: string): string =>
      join(directoryOf({'pg.tar.gz': bytes, 'pg.tar.gz.sha256': `${sum}  pg.tar.gz\n`}), 'pg.tar.gz')
    expect((await open(beside(sha256(bytes)))).payload.sha256).toBe(sha256(bytes))
    await expect(open(beside('0'.repeat(64)))).rejects.toMatchObject(refused('PACKAGE_CHECKSUM', /pg\.tar\.gz\.sha256/))
  })
})
