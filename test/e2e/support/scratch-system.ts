/** Gives a lab host a kernel interface and repositories of its own, so that a fix script changes nothing shared. */
const KERNEL = {
  'proc/fs/aio-max-nr': '65536',
  'proc/fs/file-max': '9223372036854775807',
  'proc/fs/nr_open': '16384',
  'proc/kernel/core_pattern': '|/usr/libexec/abrt-hook-ccpp %s',
  'proc/kernel/osrelease': '3.10.0',
  'proc/kernel/sem': '250\t32000\t32\t16',
  'proc/kernel/shmmax': '18446744073692774399',
  'proc/net/core/rmem_max': '21299200',
  'proc/net/core/somaxconn': '128',
  'proc/net/ipv4/tcp_keepalive_time': '7200',
  'proc/net/ipv4/tcp_rmem': '4096\t87380\t33554432',
  'sys/block/sda/queue/logical_block_size': '512',
  'sys/block/sda/queue/nr_requests': '128',
  'sys/block/sda/queue/read_ahead_kb': '128',
  'sys/block/sda/queue/scheduler': 'noop deadline [cfq]',
  'sys/fs/selinux/enforce': '1',
  'sys/kernel/mm/transparent_hugepage/enabled': '[always] madvise never',
}

/** Covers /proc/sys and /sys, in this host alone, with plain files as on an untuned CentOS 7. */
export async function useScratchKernel(host) {
  const files = Object.entries(KERNEL).map(([path, text]) => `put ${path} '${text}'`)
  await host.sh(`
    put() { mkdir -p "/run/kernel/\${1%/*}"; printf '%s\\n' "$2" > "/run/kernel/$1"; }
    ${files.join('\n')}
    put proc/kernel/hostname ${host.name}
    put sys/block/sda/sda1/dev "$(stat -c %Hd:%Ld /opt)"
    mount --bind /run/kernel/proc /proc/sys
    mount --bind /run/kernel/sys /sys
    [ "$(stat -f -c %T /proc/sys /sys | uniq)" = tmpfs ]
    mkdir -p /etc/selinux; echo SELINUX=enforcing > /etc/selinux/config`)
}

const OWN_APT = `
  umask 022
  rm -rf /etc/apt/sources.list.d/* /etc/apt/apt.conf.d/*
  mkdir -p /srv/apt /var/lib/dpkg/info /var/lib/dpkg/updates /var/lib/apt/lists/partial /var/cache/apt/archives/partial /var/log/apt
  touch /var/lib/dpkg/status
  echo 'deb [trusted=yes] file:/srv/apt ./' > /etc/apt/sources.list`

/** Takes files off the host, and offers them to its real apt as the packages named. */
export async function moveIntoApt(host, packages) {
  const builds = Object.entries(packages).map(
    ([name, files]) => `
    mkdir -p /srv/build/${name}/DEBIAN; cd /srv/build/${name}
    printf 'Package: ${name}\\nVersion: 1\\nArchitecture: all\\nMaintainer: none\\nDescription: none\\n' > DEBIAN/control
    cp -P --parents ${files} .; rm ${files}
    dpkg-deb -Znone -b . /srv/apt/${name}.deb
    { cat DEBIAN/control; echo Filename: ./${name}.deb; stat -c 'Size: %s' /srv/apt/${name}.deb
      echo "SHA256: $(sha256sum < /srv/apt/${name}.deb | cut -c -64)"; echo; } >> /srv/apt/Packages`,
  )
  await host.sh(`
    ${OWN_APT}
    ${builds.join('\n')}
    ldconfig`)
}

/** Gives the host's apt what `debianPackages.repository` made, and the state that those packages' scripts expect. */
export function offerInApt(host, repository) {
  const script = `${OWN_APT}
    tar -xf - -C /srv/apt; mv /srv/apt/status /var/lib/dpkg
    mkdir -p /var/cache/debconf /var/lib/ucf/cache
    mv /srv/apt/ucf.templates /var/lib/dpkg/info
    rm -f /usr/bin/pg_config*`
  return host.sh(script, {input: repository})
}

export const LIBRARIES = '/usr/lib/$(uname -m)-linux-gnu'

/** As users do: by a pattern, into their own shell, which must live on. */
export function sourceFix(host, text, shell = 'bash') {
  const script = `cd /root; cat > root_fix_os.sh; ${shell} -c '. ./root_fix*.sh; echo "alive after $?"' 2>&1`
  return host.sh(script, {input: text}).then(({stdout}) => stdout)
}
