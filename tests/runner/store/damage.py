"""What disks and people do to files."""


def flip(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 0x04
    file.write_bytes(data)


def truncate(file):
    file.write_bytes(file.read_bytes()[:10])


def delete(file):
    file.unlink()
