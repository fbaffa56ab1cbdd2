//! Memory limits of Linux's control groups, which Slurm and systemd set on a nested group.

use std::fs::read_to_string;
use std::path::Path;

/// The least room in this process's group and in those above it, if any has a limit.
pub(crate) fn room() -> Option<u64> {
    room_in(Path::new("/sys/fs/cgroup"), &read_to_string("/proc/self/cgroup").ok()?)
}

fn room_in(root: &Path, memberships: &str) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        // The cache of files is given up on demand. Shared memory and tmpfs are in that cache
        // too, but have no file to go back to, so they count as used.
        let (root, limit, used) = match controllers {
            "" => (root.to_owned(), "memory.max", ["anon", "shmem"]),
            "memory" => {
                (root.join("memory"), "memory.limit_in_bytes", ["total_rss", "total_shmem"])
            }
            _ => return None,
        };
        let of_group = |group: &Path| {
            let read = |name: &str| read_to_string(root.join(group).join(name)).ok();
            let limit: u64 = read(limit)?.trim().parse().ok()?;
            let stat = read("memory.stat").unwrap_or_default();
            let bytes = |line: &str| {
                let (key, bytes) = line.split_once(' ')?;
                bytes.parse::<u64>().ok().filter(|_| used.contains(&key))
            };
            Some(stat.lines().filter_map(bytes).fold(limit, u64::saturating_sub))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(of_group).min()
    };
    memberships.lines().filter_map(of_line).min()
}

#[cfg(test)]
mod tests {
    use super::room_in;
    use std::fs;

    #[test]
    fn the_tightest_group_on_the_way_to_the_root_decides() {
        let root = std::env::temp_dir().join(format!("coopt-cgroup-{}", std::process::id()));
        for (path, text) in [
            ("slurm/memory.max", "1000\n"),
            ("slurm/memory.stat", "anon 300\nfile 600\nshmem 250\nshmem_thp 200\n"),
            ("slurm/job/memory.max", "max\n"),
            ("memory/job/memory.limit_in_bytes", "500\n"),
            ("memory/job/memory.stat", "shmem 9\ntotal_cache 300\ntotal_rss 100\ntotal_shmem 20\n"),
        ] {
            fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            fs::write(root.join(path), text).unwrap();
        }
        assert_eq!(room_in(&root, "0::/slurm/job\n"), Some(450));
        assert_eq!(room_in(&root, "3:cpu:/slurm\n2:memory:/job\n"), Some(380));
        assert_eq!(room_in(&root, "0::/other\n"), None);
        fs::remove_dir_all(root).unwrap();
    }
}
