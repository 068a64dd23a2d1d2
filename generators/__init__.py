"""Writes the packages that the tests, the benchmark and the demo use.

The generators share no code with dcpfs, so they can judge it. They need only Python's standard library,
but `demo` needs FFmpeg, and those for keys need python3-cryptography.

    package   the XML documents of a package, and assets in chunks
    mxf       track files of picture, sound and subtitles
    film      a DCP that plays, in which every frame and block of sound differs
    keys      a film that is encrypted and signed, through `certificates`, `signatures` and `encryption`
    kdm       the message that brings such a film's keys to a server
    noise     packages of random bytes, of any size
    demo      the package in demo/, from FFmpeg's test card
    volumes   a given package cut into volumes, filled with stand-ins, or given a version file
    packers   zips and tars, as makers write them whose own tools can't run on Linux
"""
