"""Hosts with a network, a name and processes of their own. None has a route to the outside."""

import subprocess

from tests.deploy.support import PATIENCE, Host, family, wait_for


class Namespace(Host):
    def __init__(self, folder, name):
        super().__init__(folder)
        # When the first process of a PID namespace ends, all the others do, daemons included.
        # This one ends with its input, so even a killed test run leaves nothing behind.
        unshare = ["unshare", "--net", "--uts", "--pid", "--fork", "--mount-proc", "--kill-child"]
        self._holder = subprocess.Popen(
            [*unshare, "bash", "-c", f"hostname {name} && echo ready && cat; exit"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline() == b"ready\n", "cannot create namespaces"
        self.pid = wait_for(lambda: family(self._holder)[1:], "the namespace")[0].pid
        self.prefix = ["nsenter", f"--target={self.pid}", "-n", "-u", "-p", "-m", f"--wd={folder}"]
        self.ip("link set lo up")

    def ip(self, *commands):
        for command in commands:
            self.call("ip", *command.split())

    def plug(self, port, other, address):
        """A cable from this namespace's bridge `switch` to eth0 of another."""
        cable = f"ip link add {port} netns {self.pid} type veth peer name eth0 netns {other.pid}"
        subprocess.run(cable.split(), check=True)
        self.ip(f"link set {port} master switch up")
        other.ip(f"address add {address}/24 dev eth0", "link set eth0 up")

    def listening(self):
        lines = self.call("ss", "--listening", "--tcp", "--numeric", "--no-header").stdout
        return {tuple(line.split()[3].rsplit(":", 1)) for line in lines.splitlines()}

    def close(self):
        self._holder.communicate(timeout=PATIENCE)
        super().close()
