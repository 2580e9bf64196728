-- As `sqlite3 .dump` writes it. The texts are loaded, and the stored index is passed over.
PRAGMA writable_schema=ON;
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','t','t',0,'CREATE VIRTUAL TABLE t using fts5(a,b unindexed)');
CREATE TABLE IF NOT EXISTS 't_data'(id INTEGER PRIMARY KEY, block BLOB);
INSERT INTO t_data VALUES(1,X'010200');
CREATE TABLE IF NOT EXISTS 't_idx'(segid, term, pgno, PRIMARY KEY(segid, term)) WITHOUT ROWID;
INSERT INTO t_idx VALUES(1,X'',2);
CREATE TABLE IF NOT EXISTS 't_content'(id INTEGER PRIMARY KEY, c0, c1);
INSERT INTO t_content VALUES(4,replace('two\nlines','\n',char(10)),2);
CREATE TABLE IF NOT EXISTS 't_config'(k PRIMARY KEY, v) WITHOUT ROWID;
INSERT INTO t_config VALUES('rank','bm25(0)');
INSERT INTO t_config VALUES('version',4);
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','f','f',0,'CREATE VIRTUAL TABLE f using fts4(a,b)');
CREATE TABLE IF NOT EXISTS 'f_content'(docid INTEGER PRIMARY KEY, 'c0a', 'c1b');
INSERT INTO f_content VALUES(1,'a','b');
INSERT INTO f_segdir VALUES(0,0,0,0,'0 16',X'00016103010200000162050101010200');
SELECT rowid, b, rank = 0 FROM t('lines');
--> 4 | 2 | true
SELECT docid FROM f WHERE b MATCH 'b';
--> 1
SELECT name, sql FROM sqlite_master;
--> t | CREATE VIRTUAL TABLE t using fts5(a,b unindexed)
--> f | CREATE VIRTUAL TABLE f using fts4(a,b)

-- A contentless table has nothing but its stored index.
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','g','g',0,'CREATE VIRTUAL TABLE g using fts5(a,content='''')');
INSERT INTO g_idx VALUES(1,X'',2);
--> error: the rows of fts5 table g cannot be read from its stored index: insert them from wherever its texts are (line 1, column 13)
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','r','r',0,'CREATE VIRTUAL TABLE r using rtree(id,a,b)');
--> error: no such module: rtree; a virtual table can use fts5, fts5vocab, fts4 or fts3 (line 1, column 13)
INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','p','p',0,'CREATE TABLE p(a)');
--> error: cannot modify sqlite_schema: it is computed, and can only be read (line 1, column 13)
CREATE TABLE t_data (a);
--> error: the name t_data is reserved for the full-text table t (line 1, column 14)
