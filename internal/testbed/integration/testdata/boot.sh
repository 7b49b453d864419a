#!/bin/sh
# usage: boot.sh ROOT PACKAGE UNIT...
# Makes a throwaway system at ROOT, installs the package there, and becomes its systemd.
# It must be the first process of new mount, PID, network, UTS, IPC and cgroup namespaces. Nothing outside them is written.
set -eu
[ $$ = 1 ] || { echo "not in a PID namespace of its own" >&2; exit 1; }
root=$1 package=$2
shift 2
mount --make-rprivate /
mount -t tmpfs -o mode=755 tmpfs "$root"
cd "$root"
mkdir -p changes work old usr etc/systemd/system dev proc sys run tmp var/tmp var/log var/lib/dpkg
chmod 1777 tmp var/tmp
mount -t overlay -o lowerdir=/usr,upperdir=changes,workdir=work overlay usr
for folder in bin sbin lib lib64; do ln -s usr/$folder $folder; done
cp -a /etc/alternatives /etc/os-release /etc/ld.so.cache etc/
printf 'root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n' >etc/passwd
printf 'root:x:0:\nadm:x:4:\nnogroup:x:65534:\n' >etc/group
echo 0123456789abcdef0123456789abcdef >etc/machine-id
cp "$package" oplawd.deb

# Only the journal and the given units start. Debian's others would set kernel parameters, the clock and more.
rm -rf usr/lib/systemd/system/*.wants usr/lib/systemd/system-generators
mkdir etc/systemd/system/multi-user.target.wants
ln -s /lib/systemd/system/systemd-journald.service etc/systemd/system/multi-user.target.wants/
for unit in "$@"; do
	cp "$unit" etc/systemd/system/
	ln -s "../${unit##*/}" etc/systemd/system/multi-user.target.wants/
done

mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs dev
for device in null zero full random urandom tty; do
	touch dev/$device
	mount --bind /dev/$device dev/$device
done
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
ln -s pts/ptmx dev/ptmx
pivot_root . old
umount -l /old
mount --make-rshared /

dpkg --install /oplawd.deb
export container=oplawd-test
exec setpriv --bounding-set=-sys_time,-sys_module,-sys_rawio,-sys_boot,-syslog /lib/systemd/systemd --unit=multi-user.target
