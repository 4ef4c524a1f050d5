"""What lies behind `EEL`.

`fitting` takes a `plan` to a `fit`, whose model is `linear` or `flexible` behind one `protocol`.
`answer` gives each patient's answer, by the rule in `verdict` and the map's `grounds`.
"""
