#!/bin/bash -e
# The guest's first process: guest_init.sh FOLDER. It lays an overlay over this machine's files, and hands over to systemd.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
folder=$1 new=$1/memory/root modules=/usr/lib/uml/modules/$(uname -r)/kernel
for module in fs/overlayfs/overlay lib/crc-ccitt net/ipv6/ipv6; do insmod "$modules/$module.ko"; done
mount -t tmpfs -o mode=755 none "$folder/memory"
mkdir "$folder"/memory/{upper,work,root}
mount -t overlay -o "lowerdir=/,upperdir=$folder/memory/upper,workdir=$folder/memory/work" overlay "$new"
mount -t tmpfs -o mode=755 none "$new/run"
mkdir "$new"/run/{mail,old}
mount -t hostfs -o "$folder/mail" none "$new/run/mail"
cd "$new"
# Nothing that this machine has enabled may start, and nothing may clean /tmp.
rm -rf .dockerenv etc/fstab etc/rc?.d etc/rejuvd etc/systemd/system var/lib/rejuvd var/log/journal
rm -rf lib/systemd/system/*.target.wants lib/systemd/system-generators
mkdir -p etc/systemd/system
cp "$folder/agent.service" etc/systemd/system
ln -s /dev/null etc/systemd/system/user@.service
pivot_root . run/old
mount -t proc none /proc
umount -l /run/old
exec /lib/systemd/systemd --unit=agent.service
