"""Runs jobs in another process, so that a crash in compiled code cannot take QGIS with it.

The two sides exchange one JSON object a line. The client sends {"job", "resources", "folder"}
or {"cancel"}. The worker answers with any number of {"info"}, {"warn"}, {"progress"}, {"scratch"}
and {"published"}, and then one of {"done"}, {"error"}, {"cancelled"} and {"fault"}. Before it
replaces files it sends {"release"} and waits for {"released"}; afterwards it sends {"restore"}.
"""
