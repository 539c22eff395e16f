import {execFileSync} from 'node:child_process'
import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {startLab} from '../lab/index.js'
import {PROJECT_ROOT} from '../lab/process.js'
import {expectExit, TestCluster} from './support/cluster.js'
import {describePostgresql} from './support/engines.js'
import {LIBRARIES, sourceFix, useScratchKernel} from './support/scratch-system.js'

const DNF = join(PROJECT_ROOT, '.cache/dnf')

/** Debian has dnf and rpm too. They are unpacked on the lab host only. */
const FETCH_DNF = `mkdir -p '${DNF}'; cd '${DNF}'; [ ! -e done ] || exit 0
  apt-get download $(apt-get -s install --no-install-recommends dnf rpm createrepo-c | awk '/^Inst/ {print $2}')
  touch done`

const BECOME_RPM_SYSTEM = `
  umask 022
  for file in /media/shared/*.deb; do dpkg-deb --fsys-tarfile $file | tar -x --keep-directory-symlink -C /; done
  ldconfig
  mkdir -p /srv/rpms /etc/yum.repos.d
  cat > /srv/lib.spec <<END
Name: not-named-after-it
Version: 1
Release: 1
Summary: none
License: none
AutoReqProv: no
Provides: libaio.so.1()(64bit)
%description
%install
mkdir -p %{buildroot}/usr/lib64
cp ${LIBRARIES}/libz.so.1 %{buildroot}/usr/lib64/libz-copy
ln -s libz-copy %{buildroot}/usr/lib64/libaio.so.1
%files
/usr/lib64/*
END
  rpmbuild --quiet -bb --define '_rpmdir /srv/rpms' --define '__os_install_post %{nil}' /srv/lib.spec
  createrepo_c -q /srv/rpms
  printf '[local]\\nname=local\\nbaseurl=file:///srv/rpms\\ngpgcheck=0\\n' > /etc/yum.repos.d/local.repo
  rm -f /etc/debian_version ${LIBRARIES}/libaio.so*
  ldconfig`

describePostgresql('the fix script under dnf', (engine) => {
  let lab

  beforeAll(async () => {
    execFileSync('sh', ['-ec', FETCH_DNF], {stdio: 'pipe'})
    lab = await startLab({hosts: 1})
  })
  afterAll(() => lab?.stop())

  it('installs whichever package provides the library', async () => {
    const [host] = lab.hosts
    execFileSync('sh', ['-c', `cp '${DNF}'/*.deb '${lab.dir}/../hosts/shared'`])
    await host.sh(BECOME_RPM_SYSTEM)
    await useScratchKernel(host)
    const {file} = TestCluster.ofSize(lab, engine, 1, {engine: 'mogdb'})
    expectExit(await lab.ptk(['checkos', '-f', file, '-o', 'fix.sh']), 3)
    expect(await sourceFix(host, readFileSync(join(lab.dir, 'fix.sh'), 'utf8'))).toContain('alive after 0')
    expect((await host.sh('rpm -qa')).stdout).toMatch(/^not-named-after-it-1-1\S*\s*$/)
    expectExit(await lab.ptk(['checkos', '-f', file]), 0)
  })
})
