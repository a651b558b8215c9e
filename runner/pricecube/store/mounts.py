"""Tells from a mount's type and options whether other machines see its locks."""

from pathlib import Path

# Under NFS's local_lock=flock, the locks of lockf still reach the server.
_LOCAL_LOCK_OPTIONS = {
    *("nolock", "local_lock=all", "local_lock=posix"),  # NFS
    *("localflock", "noflock"),  # Lustre
    "localflocks",  # GFS2 and OCFS2
    "nobrl",  # SMB
}


def locks_stay_on_this_node(path: Path) -> bool:
    import psutil  # late, as a reader never needs it

    try:
        mounts = [
            mount for mount in psutil.disk_partitions(all=True) if path.is_relative_to(mount.mountpoint)
        ]
    except OSError:
        return False
    if not mounts:
        return False
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint))  # a later one hides an earlier
    # The kernel keeps the locks of sshfs and its like to itself, and no option says so.
    return mount.fstype.partition(".")[0] == "fuse" or bool(_LOCAL_LOCK_OPTIONS & set(mount.opts.split(",")))
