//! How much more memory Linux will let this process take.
//!
//! The least of three bounds applies: what the machine has free, what is left in
//! each control group around the process (a container, a Slurm job, a systemd
//! slice), and what is left under its own resource limits (`ulimit -v`, `-d`).

use std::path::{Path, PathBuf};

/// What one version of control groups calls its files.
struct Version {
    file_system: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// Entries of `memory.stat` that count as usage, but are given back on demand.
    cache: [&'static str; 2],
}

const V1: Version = Version {
    file_system: "cgroup",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    cache: ["total_inactive_file ", "total_active_file "],
};

const V2: Version = Version {
    file_system: "cgroup2",
    limit: "memory.max",
    usage: "memory.current",
    cache: ["inactive_file ", "active_file "],
};

/// Each resource limit, and the entry of `/proc/self/status` that it bounds.
const RESOURCE_LIMITS: [(&str, &str); 2] =
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")];

/// The bytes that are left, or `None` where the system does not say.
///
/// `root` is `/`, except in tests.
pub(super) fn bytes(root: &Path) -> Option<u128> {
    let process = |name: &str| read(&root.join("proc/self").join(name));
    let machine = read(&root.join("proc/meminfo"));
    let free = number_after(&machine, "MemAvailable:")
        .map(|free| 1024 * (free + number_after(&machine, "SwapFree:").unwrap_or(0)));

    let (limits, status) = (process("limits"), process("status"));
    let under_limits = RESOURCE_LIMITS.into_iter().filter_map(|(limit, usage)| {
        Some(number_after(&limits, limit)?.saturating_sub(1024 * number_after(&status, usage)?))
    });

    let (groups, mounts) = (process("cgroup"), process("mountinfo"));
    let in_groups = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let version = match controllers {
            "" => &V2,
            _ if has_memory(controllers) => &V1,
            _ => return None,
        };
        let (top, own) = mounts.lines().find_map(|mount| locate(root, mount, version, group))?;
        let enclosing = own.ancestors().take_while(|folder| folder.starts_with(&top));
        enclosing.filter_map(|folder| left_in_group(folder, version)).min()
    });
    free.into_iter().chain(under_limits).chain(in_groups).min()
}

/// If this line of `mountinfo` is the hierarchy of `version`: its folder, and that of `group`.
fn locate(root: &Path, mount: &str, version: &Version, group: &str) -> Option<(PathBuf, PathBuf)> {
    let (place, kind) = mount.split_once(" - ")?;
    let mut kind = kind.split(' ');
    let (file_system, options) = (kind.next()?, kind.nth(1)?);
    if file_system != version.file_system || (file_system == V1.file_system && !has_memory(options))
    {
        return None;
    }
    let mut place = place.split(' ').skip(3);
    let (subtree, folder) = (place.next()?, place.next()?);
    let top = root.join(folder.trim_start_matches('/'));
    // A container is often shown only its own subtree of the hierarchy.
    let own = top.join(Path::new(group).strip_prefix(subtree).unwrap_or(Path::new("")));
    Some((top, own))
}

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

fn left_in_group(folder: &Path, version: &Version) -> Option<u128> {
    let number = |name: &str| read(&folder.join(name)).trim().parse::<u128>().ok();
    // Version 1 spells "no limit" as a number near 2⁶³.
    let limit = number(version.limit).filter(|&limit| limit < 1 << 62)?;
    let statistics = read(&folder.join("memory.stat"));
    let cache = version.cache.iter().filter_map(|name| number_after(&statistics, name)).sum();
    Some(limit.saturating_sub(number(version.usage).unwrap_or(0).saturating_sub(cache)))
}

/// A file that is missing sets no bound, so it reads as empty.
fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// The first word after `name` at the start of a line, if it is a number.
fn number_after(text: &str, name: &str) -> Option<u128> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is left on a machine with 1,024,000 free bytes and these further files.
    fn left(name: &str, files: &[(&str, &str)]) -> Option<u128> {
        let root = std::env::temp_dir().join(format!("rp-memory-{}-{name}", std::process::id()));
        let machine = ("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 900 kB\nSwapFree: 100 kB");
        for (path, text) in files.iter().chain([&machine]) {
            std::fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            std::fs::write(root.join(path), text).unwrap();
        }
        let found = bytes(&root);
        std::fs::remove_dir_all(root).unwrap();
        found
    }

    #[test]
    fn the_tightest_enclosing_group_counts_less_what_it_uses() {
        let files = [
            ("proc/self/cgroup", "0::/jobs/7/step\n"),
            ("proc/self/mountinfo", "30 2 0:26 / /groups rw shared:4 - cgroup2 cgroup2 rw\n"),
            ("groups/jobs/memory.max", "900000\n"),
            ("groups/jobs/7/memory.max", "5000\n"),
            ("groups/jobs/7/memory.current", "3000\n"),
            ("groups/jobs/7/memory.stat", "anon 2300\ninactive_file 500\nactive_file 200\n"),
            ("groups/jobs/7/step/memory.max", "max\n"),
        ];
        assert_eq!(left("nested", &files), Some(2700));
    }

    #[test]
    fn version_1_is_found_on_a_host_and_in_a_container() {
        for (subtree, folder) in [("/", "g/memory/box/3"), ("/box/3", "g/memory")] {
            let mounts = format!(
                "8 2 0:5 / /g/cpu rw - cgroup cgroup rw,cpu\n\
                 9 2 0:6 {subtree} /g/memory rw - cgroup cgroup rw,memory\n"
            );
            let file = |name: &str| format!("{folder}/memory.{name}");
            let files = [
                ("proc/self/cgroup", "5:cpu:/\n4:memory:/box/3\n0::/\n"),
                ("proc/self/mountinfo", &mounts),
                (&file("limit_in_bytes"), "8000\n"),
                (&file("usage_in_bytes"), "7000\n"),
                (&file("stat"), "inactive_file 1\ntotal_inactive_file 400\n"),
            ];
            assert_eq!(left("first", &files), Some(1400), "{subtree}");
        }
    }

    #[test]
    fn the_address_limit_counts_less_what_is_mapped() {
        let status = ("proc/self/status", "VmSize:\t 3 kB\nVmData:\t 1 kB\n");
        let limits = "Max data size unlimited unlimited bytes\nMax address space 5000 9000 bytes\n";
        assert_eq!(left("limited", &[status, ("proc/self/limits", limits)]), Some(5000 - 3072));
        assert_eq!(left("unlimited", &[status]), Some(1_024_000));
    }
}
