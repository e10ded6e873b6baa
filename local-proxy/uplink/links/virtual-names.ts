/** Which interfaces are no link of their own. Told by name, since by device type an LTE modem looks like a VPN. */

/** Docker's own bridges are `br-` and 12 hex digits. OpenWrt's `br-wan` is a real link. */
const CONTAINERS =
  /^(docker|br-[0-9a-f]{12}$|virbr|lx[cd]br|incusbr|podman|cni|flannel|cali|cilium|kube|veth[0-9a-f]{6}|waydroid)/;
const MACHINES = /^(vmnet|vboxnet|vnet\d|vmenet|bridge\d{3}|vEthernet \((WSL|Default|nat)|VMware|VirtualBox)/;
const VPNS = /^(u?tun|tap|wg|tailscale|zt|ipsec|nord|proton|mullvad|cscotun|gpd|nebula|wt\d|cloudflarewarp|zerotier)/i;
/** ZeroTier makes `feth` pairs on macOS. Windows names an adapter after its product or driver. */
const MORE_VPNS = /^(feth\d|ovpn)|openvpn|wintun|wireguard|tap-windows|\bvpn\b/i;
const DUMMIES = /^(lo$|dummy|ifb|awdl|llw|anpi)/;

export function isVirtual(name: string): boolean {
  return [CONTAINERS, MACHINES, VPNS, MORE_VPNS, DUMMIES].some((pattern) => pattern.test(name));
}

/** Whether the whole name fits a pattern, in which `*` is any text and `?` any one character. Case is ignored. */
export function matchesPattern(name: string, pattern: string): boolean {
  const letters = [...name.toLowerCase()];
  // For each length, whether the pattern so far fits that much of the name. A regular expression could backtrack.
  let fits = [true, ...letters.map(() => false)];
  for (const sign of pattern.toLowerCase()) {
    const shortest = fits.indexOf(true);
    fits = fits.map((_, length, before) =>
      sign === "*"
        ? shortest >= 0 && length >= shortest
        : length > 0 && before[length - 1] && (sign === "?" || sign === letters[length - 1]),
    );
  }
  return fits[letters.length];
}
