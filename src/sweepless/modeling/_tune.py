import json, os
T = dict(floor=0.1, reml=1.0, u0=0.1, least=0.03, cap=1.5, dcap=1.0, sk=3, reject=1, fit=0.3, v0=3, quiet=0.2, restore=1.5, sc=1, qn=1, near=0.1, outside=0.2, keep=0.3, inf=0.3, firm=1e4, skd=1e-5, pay=1)
T.update(json.loads(os.environ.get("TUNE", "{}")))
