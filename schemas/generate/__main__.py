import sys

from schemas.generate.files import FOLDER, on_disk, wanted

files, found = wanted(), on_disk()
for name in found.keys() - files.keys():
    (FOLDER / name).unlink()
    print(f"removed schemas/{name}", file=sys.stderr)
for name, content in files.items():
    if found.get(name) != content:
        (FOLDER / name).parent.mkdir(exist_ok=True)
        (FOLDER / name).write_bytes(content)
        print(f"wrote schemas/{name}", file=sys.stderr)
